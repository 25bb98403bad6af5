// A purchase's page works without this. It tells how each download goes, keeps picks, and ends a wait.
"use strict";

async function download(form, button, status) {
  const fields = new URLSearchParams(new FormData(form, button));
  const what = button.value === "contract" ? "contract" : "data";
  const line = status.querySelector(`[data-of=${what}]`) ?? status.appendChild(document.createElement("p"));
  const say = (text, tone = "") => Object.assign(line, { textContent: text, className: `note ${tone}` });
  line.dataset.of = what;
  say(`Preparing the ${what}. A large table can take a minute.`);
  try {
    // One byte is enough to have the file written, or to learn why it can't be.
    const answer = await fetch(`${form.action}?${fields}`, { headers: { Range: "bytes=0-0" } });
    if (!new URL(answer.url).pathname.startsWith("/files/")) {
      location.assign(answer.url); // Such as the page for signing in, which leads back here.
    } else if (answer.ok) {
      Object.assign(document.createElement("a"), { href: answer.url, download: "" }).click();
      say(`Your browser is saving the ${what}.`, "good");
    } else {
      say((await answer.json()).detail, "warn");
    }
  } catch {
    say(`The shop didn't send the ${what}. Try again.`, "warn");
  }
}

// Back restores only the fields that the page came with, so its address has to name the picks.
async function keepPicks(form) {
  const fields = new URLSearchParams(new FormData(form));
  const picker = form.querySelector("button[name=picker]");
  if (picker && `${fields}`.length > 1500) {
    fields.set("picker", picker.value); // The shop saves a long list, and answers with its address.
    const { url } = await fetch(form.action, { method: "POST", body: fields });
    if (new URL(url).pathname.startsWith("/purchases/")) history.replaceState(null, "", url);
  } else {
    ["csrf", "reopen_at"].forEach((name) => fields.delete(name));
    history.replaceState(null, "", `?${fields}`);
  }
}

{
  const upgrade = document.querySelector("form#upgrade");
  upgrade?.addEventListener("submit", (event) => {
    if (event.defaultPrevented || event.submitter?.name) return;
    event.preventDefault();
    keepPicks(upgrade).catch(() => {}).then(() => upgrade.submit());
  });

  const form = document.querySelector("form#download");
  form?.addEventListener("submit", (event) => {
    event.preventDefault();
    download(form, event.submitter ?? form.querySelector("button"), document.getElementById("download-status"));
  });

  // Only a page on which nothing was typed is reloaded.
  const seconds = Number(document.querySelector("[data-seconds]")?.dataset.seconds);
  if (seconds && seconds < 86400) {
    const timer = setTimeout(() => location.reload(), 1000 * seconds);
    document.addEventListener("input", () => clearTimeout(timer));
  }
}
