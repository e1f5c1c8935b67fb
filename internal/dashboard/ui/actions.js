// Changes to a table: ask first, send, and say how it went.

import { get, post } from "./api.js";
import { count, plural } from "./format.js";

const byId = (id) => document.getElementById(id);

function confirmed({ title, text, button }) {
  const dialog = byId("confirm");
  byId("confirm-title").textContent = title;
  byId("confirm-text").textContent = text;
  byId("confirm-yes").textContent = button;
  byId("confirm-yes").onclick = () => dialog.close("yes");
  byId("confirm-no").onclick = () => dialog.close();
  dialog.returnValue = "";
  dialog.showModal();
  // The close event comes late, so that of an earlier question may find this one open.
  return new Promise((resolve) => (dialog.onclose = () => dialog.open || resolve(dialog.returnValue === "yes")));
}

let toastTimer;

function toast(text, failed) {
  const node = byId("toast");
  Object.assign(node, { textContent: text, hidden: false });
  node.classList.toggle("failed", failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), failed ? 10000 : 3000);
}

// change resolves to whether the change was made.
export async function change(route, params, success, question) {
  if (question && !(await confirmed(question))) return false;
  try {
    const { note } = await post(route, params);
    toast([success, note].filter(Boolean).join(" "), false);
    return true;
  } catch (error) {
    toast(`${error.partial ? "Partly done" : "Not done"}: ${error.message}.`, true);
    return false;
  } finally {
    dispatchEvent(new Event("memo:changed"));
  }
}

export function describeTagged({ entries, functions }) {
  const where = functions.slice(0, 8).map((f) => `${count(f.entries)} in ${f.name}`).join(", ");
  return plural(entries, "entry", "entries") + (where ? `: ${where}${functions.length > 8 ? " and others" : ""}` : "");
}

// forgetTag counts the entries, and asks with that count.
export async function forgetTag(tag) {
  try {
    const tagged = await get("tag", { tag });
    return await change("forget-tag", { tag }, "Forgotten.", {
      title: `Forget the tag ${tag}?`, button: "Forget tag",
      text: `This drops ${describeTagged(tagged)}. Whatever was built from them under Cascade goes too.${tagged.incomplete ? ` But ${tagged.incomplete}.` : ""}`,
    });
  } catch (error) {
    toast(`Not done: ${error.message}.`, true);
    return false;
  }
}
