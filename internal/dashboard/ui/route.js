// What is being looked at lives in the address, so that every view has a link.

export const route = () => Object.fromEntries(new URLSearchParams(location.hash.replace(/^#\/?\??/, "")));

export function link(params) {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return query ? `#/?${query}` : "#/";
}

export function go(address) {
  history.pushState(null, "", address);
  dispatchEvent(new Event("hashchange"));
}

// The overview is gone back to as it was left, with its filter and order.
let overview = "#/";
export const rememberOverview = (params) => (overview = link(params));
export const overviewLink = () => overview;

// adjust changes the present view without adding to the browser's history.
export function adjust(changes) {
  history.replaceState(null, "", link({ ...route(), ...changes }));
  dispatchEvent(new Event("hashchange"));
}
