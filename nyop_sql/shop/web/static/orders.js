// A purchase's page works without this. It tells how each download goes, and ends a wait.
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

{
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
