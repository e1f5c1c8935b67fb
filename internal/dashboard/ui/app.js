// Polls the API, and draws the view that the address names.

import { get } from "./api.js";
import { detail, loadDetail } from "./detail.js";
import { h, patch } from "./dom.js";
import { entry, loadEntry } from "./entry.js";
import { overview, summaryQuery } from "./overview.js";
import { adjust, go, link, rememberOverview, route } from "./route.js";
import { loadSearch, search } from "./search.js";

const pollEvery = 1000;
const byId = (id) => document.getElementById(id);

// Each view has a key, which changes when it is another page, and may load data beside the summary.
function viewOf(params) {
  if (params.function && params.entry) return { key: `entry ${params.function} ${params.entry}`, draw: entry, load: loadEntry };
  if (params.function) return { key: `function ${params.function}`, draw: detail, load: loadDetail };
  if (params.search) return { key: "search", draw: search, load: loadSearch };
  return { key: "overview", draw: overview };
}

const state = { summary: null, data: null, trouble: null, updated: null, paused: false };

let showing = viewOf(route()).key;
let latest = 0; // the number of the newest refresh; an older one's replies are dropped
let timer;
let owed = false; // a full refresh was asked for, and its replies have not been drawn

const down = () => state.summary?.instances?.filter((instance) => instance.error) ?? [];
const allDown = (summary) => summary?.instances?.every((instance) => instance.error) ?? false;

async function fetchAll(params, routine) {
  const { load } = viewOf(params);
  const summary = await get("summary", load ? { limit: 0 } : summaryQuery(params));
  return { summary, data: load && !allDown(summary) ? await load(state.data, params, routine) : null };
}

async function refresh(routine = false) {
  clearTimeout(timer);
  const number = ++latest;
  const began = performance.now();
  owed ||= !routine;
  const fresh = await fetchAll(route(), !owed).then(
    (data) => ({ ...data, trouble: null, updated: new Date() }),
    (error) => ({ trouble: error }));
  if (number !== latest) return;
  owed &&= Boolean(fresh.trouble);
  Object.assign(state, fresh);
  draw();
  openFirst();
  // A service that is slow to answer is asked less often.
  const pause = Math.min(Math.max(pollEvery, 4 * (performance.now() - began)), 10 * pollEvery);
  if (!state.paused && !document.hidden) timer = setTimeout(() => refresh(true), pause);
}

function troubleText() {
  if (!state.trouble) {
    const count = `${down().length} of ${state.summary.instances.length} instances ${down().length === 1 ? "is" : "are"} down`;
    return allDown(state.summary) ? "No instance is answering. This page keeps trying." : `${count}, and left out here: ${down().map((i) => i.url).join(", ")}.`;
  }
  const { status, message } = state.trouble;
  if (status === 401) return ["You are signed out. ", h("button", { type: "button", onclick: () => location.reload() }, "Sign in")];
  const since = state.updated ? ` These figures are from ${state.updated.toLocaleTimeString()}.` : "";
  return `${message}.${since} Check that it is running, and that your tunnel is up. This page keeps trying.`;
}

function status() {
  if (state.trouble || allDown(state.summary)) return "Disconnected";
  if (state.paused) return "Paused";
  return down().length ? "Partial" : "Live";
}

function draw() {
  const params = route();
  const view = viewOf(params);
  const troubled = Boolean(state.trouble) || down().length > 0;
  patch(byId("link"), status());
  byId("link").dataset.status = status();
  patch(byId("pause"), state.paused ? "Resume" : "Pause");
  byId("trouble").hidden = !troubled;
  patch(byId("trouble"), troubled && troubleText());
  if (document.activeElement !== byId("find")) byId("find").value = params.search ?? "";
  document.title = [params.function ?? params.search, "memo inspector"].filter(Boolean).join(" · ");
  if (view.key === "overview") rememberOverview(params);
  if (!state.summary) return;
  const hadFocus = byId("view").contains(document.activeElement);
  patch(byId("view"), h("div.view", { key: view.key }, (allDown(state.summary) ? overview : view.draw)(state, params)));
  if (hadFocus && document.activeElement === document.body) (document.querySelector("[data-fallback]") ?? byId("view")).focus();
}

addEventListener("hashchange", () => {
  const { key } = viewOf(route());
  if (key !== showing) {
    [showing, state.data] = [key, null];
    if (key !== "search" || document.activeElement !== byId("find")) byId("view").focus();
    scrollTo(0, 0);
  }
  draw();
  refresh();
});
addEventListener("memo:changed", () => refresh());
document.addEventListener("visibilitychange", () => !document.hidden && !state.paused && refresh(true));

// Enter in a search box opens the first match, once the matches are those of what was typed.
let wantsFirst = false;

function openFirst() {
  if (wantsFirst) document.querySelector("a.first")?.click();
  wantsFirst = false;
}

addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input[type=search]") && event.target.value) {
    event.preventDefault();
    wantsFirst = true;
    event.target.dispatchEvent(new Event("change"));
  } else if (event.key === "/" && !event.target.matches("input")) {
    event.preventDefault();
    (document.querySelector("main input[type=search]:enabled") ?? byId("find")).focus();
  }
});

let typing;

function find() {
  clearTimeout(typing);
  const search = byId("find").value.trim();
  if (route().search) adjust({ search, cursor: "" });
  else if (search) go(link({ search }));
}

byId("find").onchange = (event) => event.isTrusted || find();
byId("find").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(find, 250);
};

byId("pause").onclick = () => {
  state.paused = !state.paused;
  refresh(true);
};

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = theme === "dark" ? "Light" : "Dark";
}

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const followSystem = () => setTheme(localStorage.getItem("memo-theme") ?? (systemIsDark.matches ? "dark" : "light"));
systemIsDark.onchange = followSystem;
byId("theme").onclick = () => {
  localStorage.setItem("memo-theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  followSystem();
};

followSystem();
refresh();
