// Polls the API, and draws the view that the address names.

import { get } from "./api.js";
import { detail } from "./detail.js";
import { h, patch } from "./dom.js";
import { loadEntries } from "./entries.js";
import { record } from "./figures.js";
import { overview } from "./overview.js";
import { route } from "./route.js";

const pollEvery = 1000;
const byId = (id) => document.getElementById(id);

const state = { overview: null, detail: null, curve: null, page: null, missing: false, trouble: null, updated: null, paused: false };

let showing = route();
let latest = 0; // the number of the newest refresh; an older one's replies are dropped
let timer;
let owed = false; // a full refresh was asked for, and its replies have not been drawn

async function fetchAll(params, routine) {
  const fresh = { overview: await get("functions"), missing: false };
  record(fresh.overview);
  if (!params.function) return fresh;
  if (!fresh.overview.functions.some((f) => f.name === params.function)) return { ...fresh, missing: true };
  const named = { function: params.function };
  const [detail, curve, page] = await Promise.all([get("function", named), get("curve", named), loadEntries(state, params, routine)]);
  return { ...fresh, detail, curve, page };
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
  // A service that is slow to answer is asked less often.
  const pause = Math.min(Math.max(pollEvery, 4 * (performance.now() - began)), 10 * pollEvery);
  if (!state.paused && !document.hidden) timer = setTimeout(() => refresh(true), pause);
}

function troubleText({ status, message }) {
  if (status === 401) return ["You are signed out. ", h("button", { type: "button", onclick: () => location.reload() }, "Sign in")];
  const since = state.updated ? ` These figures are from ${state.updated.toLocaleTimeString()}.` : "";
  return `${message}.${since} Check that it is running, and that your tunnel is up. This page keeps trying.`;
}

function draw() {
  const params = route();
  const status = state.trouble ? "Disconnected" : state.paused ? "Paused" : "Live";
  patch(byId("link"), status);
  byId("link").dataset.status = status;
  patch(byId("pause"), state.paused ? "Resume" : "Pause");
  byId("trouble").hidden = !state.trouble;
  patch(byId("trouble"), state.trouble && troubleText(state.trouble));
  document.title = [params.function, "memo inspector"].filter(Boolean).join(" · ");
  if (state.overview) patch(byId("view"), h("div.view", { key: params.function }, (params.function ? detail : overview)(state, params)));
}

addEventListener("hashchange", () => {
  const [before, now] = [showing, route()];
  showing = now;
  if (now.function !== before.function) {
    Object.assign(state, { detail: null, curve: null, page: null, missing: false });
    byId("view").focus();
    scrollTo(0, 0);
  }
  draw();
  if (["function", "q", "cursor"].some((name) => now[name] !== before[name])) refresh();
});
addEventListener("memo:changed", () => refresh());
document.addEventListener("visibilitychange", () => !document.hidden && !state.paused && refresh(true));

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input")) return;
  event.preventDefault();
  document.querySelector("input[type=search]")?.focus();
});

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
