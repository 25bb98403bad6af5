// Every page works without this. It makes the offers follow the form.
"use strict";

const byId = (id) => document.getElementById(id);

// Returns what moves the slider's end to a price.
function tieSlider(slider, bid) {
  let top = 0;
  const show = () => (slider.value = bid.value.trim() ? Number(bid.value.replaceAll(",", "")) || 0 : slider.max);
  // At its end it asks for the full price, whatever that becomes.
  slider.addEventListener("input", () => {
    bid.value = slider.valueAsNumber >= top ? "" : slider.valueAsNumber.toFixed(2).replace(".00", "");
  });
  bid.addEventListener("input", show);
  return (price) => {
    top = Number(price) || top;
    slider.hidden = !top;
    if (!top) return;
    const step = Math.max(0.01, 10 ** Math.floor(Math.log10(top / 100)));
    slider.step = step;
    slider.max = (Math.ceil(top / step - 1e-9) * step).toFixed(2);
    show();
  };
}

function followForm(form) {
  const [PAUSE_MS, PATIENCE_MS, DOUBLE_CLICK_MS] = [120, 30_000, 1000];
  const LONGEST_QUERY = 1500;
  const offers = byId("offers");
  const endSliderAt = byId("bid-slider") && tieSlider(byId("bid-slider"), byId("bid"));
  let timer, running;
  let released = Promise.resolve();
  let sent = -Infinity;

  function showAnswer() {
    const answer = byId("answer");
    const status = offers.querySelector("[data-status]");
    byId("offer-status").textContent = status?.textContent ?? "";
    byId("summary").firstElementChild.textContent = status?.dataset.status ?? "";
    byId("bid-hint").textContent = answer?.content.textContent ?? "";
    endSliderAt?.(answer?.dataset.top);
    return answer;
  }

  async function load() {
    const request = (running = new AbortController());
    const signal = AbortSignal.any([request.signal, AbortSignal.timeout(PATIENCE_MS)]);
    const body = new URLSearchParams(new FormData(form));
    const html = await fetch(form.dataset.offers, { method: "POST", body, signal, redirect: "error" })
      .then((answer) => (answer.ok ? answer.text() : null))
      .catch(() => null);
    await released; // A button that is replaced while it is pressed loses its click.
    if (request.signal.aborted) return;
    const focused = offers.querySelector(":focus");
    const wasRetried = focused?.id === "retry";
    offers.innerHTML = html ?? byId("no-update").innerHTML; // The server has escaped it.
    offers.removeAttribute("aria-busy");
    if (focused) (byId(focused.id) ?? offers.querySelector("button"))?.focus({ preventScroll: true });
    const answer = showAnswer();
    if (answer) history.replaceState(null, "", answer.dataset.address);
    // The shop has answered, but not with an offer. A whole page will say why.
    else if (wasRetried && (await fetch("/health").catch(() => null))?.ok) form.submit();
  }

  // The buttons stay usable meanwhile: they send the form as it is, and the next page has its price.
  function changed() {
    running?.abort();
    byId("notice")?.remove();
    offers.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(load, PAUSE_MS);
  }

  // For Back, when the form is sent before the shop has answered with its address.
  function keepInAddress() {
    const query = new URLSearchParams(new FormData(form));
    query.delete("csrf");
    if (String(query).length <= LONGEST_QUERY) history.replaceState(null, "", `?${query}`);
  }

  form.autocomplete = "off"; // After Back the address fills it in, and matches the offer.
  offers.addEventListener("pointerdown", () => {
    released = new Promise((resolve) => {
      for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => setTimeout(resolve), { once: true });
    });
  });
  form.addEventListener("input", changed);
  form.addEventListener("submit", (event) => {
    if (!event.submitter?.name) {
      event.preventDefault();
      changed();
    } else if (event.timeStamp - sent < DOUBLE_CLICK_MS) {
      event.preventDefault(); // It would use a second quote.
    } else {
      sent = event.timeStamp;
      if (offers.hasAttribute("aria-busy")) keepInAddress();
    }
  });
  addEventListener("pageshow", (event) => {
    sent = -Infinity;
    if (event.persisted) changed();
  });
  new IntersectionObserver((entries) => byId("summary").classList.toggle("beside", entries.at(-1).isIntersecting), {
    rootMargin: "0px 0px -140px",
  }).observe(offers);
  byId("update").hidden = true;
  byId("summary").hidden = false;
  showAnswer();
}

if (byId("bid-form")) followForm(byId("bid-form"));
if (byId("back") && history.length > 1) {
  byId("back").hidden = false;
  byId("back").addEventListener("click", (event) => {
    event.preventDefault();
    history.back();
  });
}
