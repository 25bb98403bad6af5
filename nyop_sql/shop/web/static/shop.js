// Every page works without this. It makes the offers follow the form.
"use strict";

const PAUSE_MS = 120;

function followForm(form) {
  const [offers, status, update] = ["offers", "offer-status", "update"].map((id) => document.getElementById(id));
  let timer, running;

  async function load() {
    const query = new URLSearchParams(new FormData(form));
    const request = (running = new AbortController());
    try {
      const answer = await fetch(`${form.dataset.offers}?${query}`, { signal: request.signal, redirect: "error" });
      if (!answer.ok) throw new Error(answer.statusText);
      offers.innerHTML = await answer.text(); // The server has escaped it.
      status.textContent = offers.querySelector("[data-status]")?.textContent ?? "";
      history.replaceState(null, "", `?${query}`);
      offers.inert = false;
      update.hidden = true;
    } catch {
      if (request.signal.aborted) return;
      status.textContent = "The offer couldn't be updated.";
      update.hidden = false; // A full page load will say why.
    }
  }

  // The other way of buying keeps the wishes, but not the bid, which would mean something else.
  function carryWishes(link) {
    const query = new URLSearchParams(new FormData(form));
    query.delete("bid");
    query.delete("subscribe");
    if (new URLSearchParams(link.search).has("subscribe")) query.set("subscribe", "yes");
    link.search = query;
  }

  function changed() {
    form.querySelectorAll(".ways a").forEach(carryWishes);
    running?.abort();
    offers.inert = true; // So that nobody buys the offer for an earlier bid.
    clearTimeout(timer);
    timer = setTimeout(load, PAUSE_MS);
  }

  form.addEventListener("input", changed);
  form.addEventListener("submit", (event) => {
    if (!update.hidden) return;
    event.preventDefault();
    changed();
  });
  update.hidden = true;
}

function tieSlider(slider, bid) {
  const top = Number(slider.max);
  const step = Math.max(0.01, 10 ** Math.floor(Math.log10(top / 100)));
  const show = () => (slider.value = Number(bid.value.replaceAll(",", "")) || 0);
  slider.step = step;
  slider.max = Math.ceil(top / step) * step;
  slider.addEventListener("input", () => (bid.value = Math.min(top, slider.value).toFixed(2).replace(".00", "")));
  bid.addEventListener("input", show);
  show();
  slider.hidden = false;
}

const [form, slider, back] = ["bid-form", "bid-slider", "back"].map((id) => document.getElementById(id));
if (slider) tieSlider(slider, document.getElementById("bid"));
if (form) followForm(form);
if (back && history.length > 1) {
  back.hidden = false;
  back.addEventListener("click", (event) => {
    event.preventDefault();
    history.back();
  });
}
