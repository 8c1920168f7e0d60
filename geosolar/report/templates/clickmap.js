(async () => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const { rows, columns, frame, views } = data;
  const YEAR = 12, Z95 = 1.6449;
  const RAD = Math.PI / 180;
  const { sin, cos, asin, atan2, hypot, floor, min, max, abs } = Math;
  if (!window.DecompressionStream) return;

  // The packing: a byte for each pixel, 1 if it is mapped; then the low bytes, and the high
  // bytes, of each mapped pixel's change from the one before, layer by layer.
  const packed = Uint8Array.from(atob(data.packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let count = 0;
  const slots = Int32Array.from(bytes.subarray(0, rows * columns), (on) => (on ? count++ : -1));
  const values = new Int16Array((bytes.length - slots.length) / 2);
  for (let i = 0; i < values.length; i++) {
    const change = bytes[slots.length + i] | (bytes[slots.length + values.length + i] << 8);
    values[i] = (i % count ? values[i - 1] : 0) + change;
  }
  const isExtrapolated = (slot) => values[slot] > 0;
  // NaN where the run has no such layer, the layer no such band, or the band -1 for no value.
  function value(view, month, slot) {
    const steps = view?.bands[month] ? values[view.bands[month] * count + slot] : -1;
    return steps < 0 ? NaN : steps / 10 ** view.places;
  }
  const spell = (number, view) => (number >= 0 ? number.toFixed(view.places) : "–");

  const [lon0, lat0] = frame.centre.map((degrees) => degrees * RAD);
  const wrap = (degrees) => degrees - 360 * Math.round(degrees / 360);

  function toPixel(longitude, latitude) {
    const lon = wrap(longitude - frame.centre[0]) * RAD, lat = latitude * RAD;
    let x = lon, y = lat;
    if (frame.azimuthal) {
      const k = Math.sqrt(2 / (1 + sin(lat0) * sin(lat) + cos(lat0) * cos(lat) * cos(lon)));
      x = k * cos(lat) * sin(lon);
      y = k * (cos(lat0) * sin(lat) - sin(lat0) * cos(lat) * cos(lon));
    }
    return [(x * frame.radius - frame.left) / frame.side, (frame.top - y * frame.radius) / frame.side];
  }

  function toPlace(column, row) {
    const x = (frame.left + column * frame.side) / frame.radius;
    const y = (frame.top - row * frame.side) / frame.radius;
    let lon = x, lat = y;
    if (frame.azimuthal) {
      const rho = hypot(x, y) || 1e-12, c = 2 * asin(min(rho / 2, 1));
      lat = asin(cos(c) * sin(lat0) + (y * sin(c) * cos(lat0)) / rho);
      lon = atan2(x * sin(c), rho * cos(lat0) * cos(c) - y * sin(lat0) * sin(c));
    }
    return [wrap((lon0 + lon) / RAD), lat / RAD];
  }

  function element(tag, text, style) {
    const made = document.createElement(tag);
    made.textContent = text;
    Object.assign(made.style, style);
    return made;
  }

  function paint() {
    const view = views[byId("quantity").value];
    byId("month").disabled = !view.shared;
    if (!view.shared) byId("month").value = YEAR;
    const month = Number(byId("month").value);
    byId("shared").disabled = month === YEAR;
    const shared = month !== YEAR && byId("shared").checked;
    const { limits, colours, places } = shared ? view.shared : view.scales[month];
    const rgba = colours.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)).concat(255));
    const size = limits[1] - limits[0];
    const image = new ImageData(columns, rows);
    slots.forEach((slot, pixel) => {
      if (slot < 0 || Number.isNaN(value(view, month, slot))) return;
      const shade = floor((value(view, month, slot) - limits[0]) / size + 1e-6);
      image.data.set(rgba[max(0, min(shade, rgba.length - 1))], 4 * pixel);
    });
    Object.assign(byId("values"), { width: columns, height: rows }).getContext("2d").putImageData(image, 0, 0);

    byId("swatches").replaceChildren(...colours.map((background) => element("i", "", { background })));
    const every = [1, 2, 4, 5, 10].find((n) => colours.length / n <= 7);
    const labels = limits.map((limit, i) => element("span", limit.toFixed(places), { left: `${(100 * i) / colours.length}%` }));
    byId("limits").replaceChildren(...labels.filter((_, i) => Math.round(limits[i] / size) % every === 0));
    byId("shown").textContent = `${byId("month").selectedOptions[0].textContent}: ${view.meaning} (${view.unit})`;
    [...byId("readings").tBodies[0].rows].forEach((row, i) => row.classList.toggle("chosen", i === month));
  }

  // A place on the coast may fall in a pixel whose centre is at sea, so its neighbours count too.
  function slotNear(x, y) {
    let found = -1, least = 1.5;
    for (let row = max(floor(y) - 1, 0); row <= min(floor(y) + 1, rows - 1); row++) {
      for (let column = max(floor(x) - 1, 0); column <= min(floor(x) + 1, columns - 1); column++) {
        const slot = slots[row * columns + column], distance = hypot(column + 0.5 - x, row + 0.5 - y);
        if (slot >= 0 && distance < least) [found, least] = [slot, distance];
      }
    }
    return found;
  }

  function nearestStation(longitude, latitude) {
    const km = ([, lon, lat]) => {
      const north = sin(((lat - latitude) * RAD) / 2), east = sin(((lon - longitude) * RAD) / 2);
      return 2 * frame.radius * asin(Math.sqrt(north ** 2 + cos(lat * RAD) * cos(latitude * RAD) * east ** 2));
    };
    const nearest = data.stations.reduce((best, one) => (km(one) < km(best) ? one : best));
    return `Nearest station: ${nearest[0]}, ${km(nearest).toFixed(km(nearest) < 10 ? 1 : 0)} km away.`;
  }

  function areaAt(x, y) {
    const lines = byId("lines"), point = lines.createSVGPoint();
    point.x = (x / columns) * lines.viewBox.baseVal.width;
    point.y = (y / rows) * lines.viewBox.baseVal.height;
    return [...lines.querySelectorAll(".area")].reverse().find((area) => area.isPointInFill(point))?.dataset.name;
  }

  const places = frame.side < 0.1 ? 4 : frame.side < 1 ? 3 : 2;
  const angle = (degrees, sides) => `${abs(degrees).toFixed(places)}° ${sides[Number(degrees >= 0)]}`;

  let site;

  function show(longitude, latitude) {
    site = [longitude, latitude];
    const [x, y] = toPixel(longitude, latitude), slot = slotNear(x, y);
    byId("pin").hidden = !(x >= 0 && x <= columns && y >= 0 && y <= rows);
    Object.assign(byId("pin").style, { left: `${(100 * x) / columns}%`, top: `${(100 * y) / rows}%` });
    byId("where").textContent = `${angle(latitude, "SN")}, ${angle(wrap(longitude), "WE")}`;
    byId("readings").hidden = byId("others").hidden = slot < 0;
    if (slot < 0) {
      byId("about").textContent = "This place is outside the map.";
      return;
    }
    // The table needs months, so a layer without them leaves it to GHI.
    const chosen = views[views[byId("quantity").value].quantity], view = chosen.shared ? chosen : views.ghi;
    const errors = views[`${view.quantity}_stderr`], area = areaAt(x, y);
    const total = Math.round(365 * value(view, YEAR, slot) / 10) * 10;
    byId("about").replaceChildren(
      area ? `In ${area}. ` : "",
      view.yearly ? `About ${total.toLocaleString("en")} ${view.yearly} a year. ` : "",
      `${nearestStation(longitude, latitude)} `,
      isExtrapolated(slot) ? element("mark", "Extrapolated: treat with care.") : "",
    );
    const others = Object.entries(views).filter(([name, one]) => name === one.quantity && one !== view);
    const spelled = others.map(([, one]) => `${one.label} ${spell(value(one, YEAR, slot), one)}${one.suffix}`);
    byId("others").textContent = spelled.length ? `Over the year: ${spelled.join("; ")}.` : "";

    const headings = byId("readings").tHead.rows[0].cells, lines = [...byId("readings").tBodies[0].rows];
    [headings[0].textContent, headings[1].textContent] = [view.unit, view.label];
    const top = max(...lines.map((_, i) => value(view, i, slot) + Z95 * (value(errors, i, slot) || 0)));
    const share = (amount) => `${(100 * amount) / top || 0}%`;
    lines.forEach(({ cells }, i) => {
      const mean = value(view, i, slot), error = value(errors, i, slot), known = error >= 0;
      const low = max(mean - Z95 * error, 0), high = mean + Z95 * error;
      cells[1].textContent = spell(mean, view);
      cells[2].textContent = known ? error.toFixed(view.places) : "";
      cells[3].textContent = known ? `${low.toFixed(view.places)}–${high.toFixed(view.places)}` : "";
      cells[4].firstChild.style.width = share(mean);
      Object.assign(cells[4].lastChild.style, { left: share(low), width: share(high - low) });
    });
  }

  byId("stage").addEventListener("click", (event) => {
    const box = byId("values").getBoundingClientRect();
    const x = ((event.clientX - box.left) / box.width) * columns;
    const [longitude, latitude] = toPlace(x, ((event.clientY - box.top) / box.height) * rows);
    byId("longitude").value = longitude.toFixed(places);
    byId("latitude").value = latitude.toFixed(places);
    show(longitude, latitude);
  });
  byId("place").addEventListener("submit", (event) => {
    event.preventDefault();
    show(byId("longitude").valueAsNumber, byId("latitude").valueAsNumber);
  });
  for (const id of ["month", "quantity", "shared"]) byId(id).addEventListener("change", paint);
  byId("quantity").addEventListener("change", () => site && show(...site));
  paint();
  byId("no-map").hidden = true;
  byId("explorer").hidden = false;
})();
