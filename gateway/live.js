"use strict";

// The token goes in a header, never in a cookie or an address: no other page can send it, and no history holds it.
const REFRESH_MS = 3000;
const PATIENCE_MS = 15000;
const [form, field, signOut, trouble, live] =
  ["sign-in", "token", "sign-out", "trouble", "live"].map((id) => document.getElementById(id));
let timer;
let turn = 0;

function warn(text) {
  trouble.textContent = text;
  trouble.hidden = !text;
  live.classList.toggle("stale", Boolean(text));
}

function use(token, warning = "") {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
  clearTimeout(timer);
  turn += 1;
  form.hidden = Boolean(token);
  signOut.hidden = !token;
  field.value = "";
  live.replaceChildren();
  warn(warning);
  if (token) refresh(token, turn);
  else field.focus();
}

function show(html) {
  const offsets = [...live.querySelectorAll(".scroll")].map((table) => table.scrollLeft);
  live.innerHTML = html; // escaped by the gateway, whose policy also forbids any script in it
  live.querySelectorAll(".scroll").forEach((table, index) => { table.scrollLeft = offsets[index] ?? 0; });
}

async function refresh(token, ownTurn) {
  let status = 0;
  let html = "";
  try {
    const headers = { Authorization: `Bearer ${encodeURI(token)}` };
    const response = await fetch("live.html", { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    html = await response.text();
    status = response.status;
  } catch {
    // The gateway is away, which a status of 0 stands for.
  }
  if (ownTurn !== turn) return;
  if (status === 401) return use(null, "The gateway did not accept that token.");
  if (status === 200) show(html);
  warn(status === 200 ? "" : "The gateway does not answer, so any figures here are old. Still trying.");
  timer = setTimeout(refresh, REFRESH_MS, token, ownTurn);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  use(field.value.trim());
});
signOut.addEventListener("click", () => use(null));
use(sessionStorage.getItem("token"));
