// Only the browser knows the page's real address, so it is here that a missing
// trailing slash is made up for.
import(`${location.origin}${location.pathname.replace(/\/?$/, "/")}assets/app.js`).catch(() => {
  document.getElementById("view").textContent =
    "The inspector's files did not load. Its handler must get every path below this one: mount it on a pattern that ends in a slash.";
});
