// Every page works without this, only with more key presses.
{
  const made = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const clamped = (value, least, most) => Math.min(Math.max(value, least), most);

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

  // A map on which a click, or the arrow keys, set the site.
  const addSitePicker = (fieldset) => {
    const site = fieldset.querySelector("input[name=near]");
    const other = fieldset.querySelector("select[name=near]");
    const map = made("button", { type: "button", className: "world" });
    const marker = made("i", { hidden: true });
    const alt = "A map of the world. Click to set the site, or move it with the arrow keys; Shift takes long steps.";
    map.append(made("img", { src: fieldset.dataset.map, alt, title: alt, width: 720, height: 360 }), marker);
    const typed = () => {
      const parts = [...site.value.replaceAll("\u2212", "-").matchAll(/(-?[\d.]+)\s*°?\s*([nsew]?)/gi)];
      if (/[ew]/i.test(parts[0]?.[2] ?? "")) parts.reverse();
      return parts.length === 2 ? parts.map(([, number, side]) => number * (/[sw]/i.test(side) ? -1 : 1)) : null;
    };
    const show = () => {
      const place = typed();
      marker.hidden = !place;
      if (!place) return;
      marker.style.top = `${(90 - place[0]) / 1.8}%`;
      marker.style.left = `${((place[1] + 540) % 360) / 3.6}%`;
    };
    const set = (latitude, longitude) => {
      const text = (degrees, sides) => Math.abs(degrees).toFixed(1) + sides[Number(degrees < 0)];
      site.value = `${text(clamped(latitude, -90, 90), "NS")} ${text(((longitude + 540) % 360) - 180, "EW")}`;
      site.dispatchEvent(new Event("input", { bubbles: true }));
    };
    map.addEventListener("click", (event) => {
      if (!event.detail) return; // Enter or Space, which point at nothing
      const box = map.firstChild.getBoundingClientRect();
      set(90 - (180 * (event.clientY - box.top)) / box.height, (360 * (event.clientX - box.left)) / box.width - 180);
    });
    map.addEventListener("keydown", (event) => {
      const step = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
      if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      set(...(typed() ?? [0, 0]).map((degrees, axis) => degrees + step[axis] * (event.shiftKey ? 10 : 1)));
    });
    site.addEventListener("input", () => {
      if (other && typed()) other.value = site.form.elements.lag.value = "";
      show();
    });
    other?.addEventListener("input", () => {
      if (other.value) site.value = "";
      show();
    });
    fieldset.append(map);
    show();
  };

  const zoomOnDrag = (picture) => {
    const { zoom, start, end, margins, inches } = picture.dataset;
    const range = made("div", { className: "range" });
    const timeAt = (x) => {
      const box = picture.getBoundingClientRect();
      const width = inches.split(" ")[Number(matchMedia(picture.querySelector("source").media).matches)];
      const [left, right] = margins.split(" ").map((margin) => (margin / width) * box.width);
      const share = clamped((x - box.left - left) / (box.width - left - right), 0, 1);
      return Math.round((Date.parse(start) + share * (Date.parse(end) - Date.parse(start))) / 1000) * 1000;
    };
    let from = null;
    const stop = () => {
      from = null;
      range.remove();
    };
    picture.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      from = event.clientX;
      picture.setPointerCapture(event.pointerId);
    });
    picture.addEventListener("pointermove", (event) => {
      if (from === null) return;
      const box = picture.getBoundingClientRect();
      const to = clamped(event.clientX, box.left, box.right);
      range.style.left = `${Math.min(from, to) - box.left}px`;
      range.style.width = `${Math.abs(to - from)}px`;
      picture.append(range);
    });
    picture.addEventListener("pointerup", (event) => {
      const isDrag = from !== null && Math.abs(event.clientX - from) > 5;
      const [first, last] = [from, event.clientX].map(timeAt).sort((a, b) => a - b);
      const text = (time) => new Date(time).toISOString().replace(".000", "");
      if (isDrag && last > first) location.href = `${zoom}${zoom.includes("?") ? "&" : "?"}start=${text(first)}&end=${text(last)}#look`;
      stop();
    });
    picture.addEventListener("pointercancel", stop);
    document.addEventListener("keydown", (event) => event.key === "Escape" && stop());
  };

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("[data-arrows]").forEach(giveArrowKeys);
    document.querySelectorAll("[data-map]").forEach(addSitePicker);
    document.querySelectorAll("[data-zoom]").forEach(zoomOnDrag);
    document.querySelectorAll("[data-needs-script]").forEach((hint) => (hint.hidden = false));
    // A download that was prepared no longer matches a form that has changed.
    for (const form of document.querySelectorAll("[data-outdates]")) {
      form.addEventListener("input", () => document.getElementById(form.dataset.outdates).replaceChildren());
    }
  });
}
