// Loaded by our pages and by Datasette's. Everything works without it, only with more key presses.
{
  const goAddress = new URL("go", document.currentScript.src);

  // A group of links is one stop for Tab, and the arrow keys move within it.
  const giveArrowKeys = (group) => {
    const links = [...group.querySelectorAll("a")].filter((link) => link.getClientRects().length);
    const makeStop = (stop) => links.forEach((link) => (link.tabIndex = link === stop ? 0 : -1));
    const middle = (link) => {
      const box = link.getBoundingClientRect();
      return { x: box.left + box.width / 2, y: box.top + box.height / 2, reach: box.height / 2 };
    };
    const inNextLine = (from, direction) => {
      const here = middle(from);
      const cost = ({ x, y }) => Math.abs(y - here.y) * 100 + Math.abs(x - here.x);
      return links
        .map((link) => ({ link, ...middle(link) }))
        .filter(({ y }) => (y - here.y) * direction > here.reach)
        .sort((a, b) => cost(a) - cost(b))[0]?.link;
    };
    makeStop(links.find((link) => link.hasAttribute("aria-current")) ?? links[0]);
    group.addEventListener("keydown", (event) => {
      const place = links.indexOf(event.target);
      if (place < 0 || event.altKey || event.ctrlKey || event.metaKey) return;
      const next = {
        ArrowLeft: () => links[place - 1],
        ArrowRight: () => links[place + 1],
        ArrowUp: () => inNextLine(event.target, -1),
        ArrowDown: () => inNextLine(event.target, 1),
        Home: () => links[0],
        End: () => links.at(-1),
      }[event.key]?.();
      if (!next) return;
      event.preventDefault();
      makeStop(next);
      next.focus();
    });
  };

  const addGoForm = (nav) => {
    const form = Object.assign(document.createElement("form"), { action: goAddress, className: "go" });
    const date = Object.assign(document.createElement("input"), {
      name: "date",
      placeholder: "Go to 2015-03-17",
      required: true,
      ariaLabel: "Go to a date",
    });
    form.append(date);
    nav.append(form);
  };

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("[data-arrows]").forEach(giveArrowKeys);
    // A download that was prepared no longer matches a form that has changed.
    for (const form of document.querySelectorAll("[data-outdates]")) {
      form.addEventListener("input", () => document.getElementById(form.dataset.outdates).replaceChildren());
    }
    const { notice } = document.body.dataset;
    if (notice) {
      const line = Object.assign(document.createElement("p"), { className: "message-warning", textContent: notice });
      document.querySelector("section.content")?.prepend(line);
    }
    const nav = document.querySelector("header nav");
    if (nav && !document.querySelector("form.go")) addGoForm(nav);
  });
}
