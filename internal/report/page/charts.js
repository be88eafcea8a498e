// Draws each element that has a data-chart attribute: the type chart of view.go.
(() => {
  "use strict";
  const HEIGHT = 150;
  const FONT = "11px system-ui, sans-serif";
  const color = (name) => getComputedStyle(document.documentElement).getPropertyValue("--" + name).trim();
  const number = (v) => v.toLocaleString("en-US", { maximumFractionDigits: Math.abs(v) < 1 ? 3 : 2 });
  const elapsed = (s, long) =>
    long ? Math.floor(s / 60) + ":" + String(Math.floor(s % 60)).padStart(2, "0") : number(s) + " s";
  const utc = (s) => new Date(s * 1000).toISOString().slice(5, 16).replace("T", " ");

  const wholeSteps = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((n) => [n, 2 * n, 5 * n]);
  const timeSteps = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800]
    .concat([1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 2160, 8760, 87600].map((hours) => hours * 3600));

  function xAxis(spec) {
    const long = spec.x[spec.x.length - 1] > 180;
    return {
      elapsed: { incrs: timeSteps.filter((s) => !long || s >= 1), space: 55, tick: (s) => elapsed(s, long), value: (s) => elapsed(s, long) },
      clock: { incrs: timeSteps, space: 95, tick: utc, value: (s) => utc(s) + " UTC" },
      calls: { incrs: wholeSteps, space: 55, tick: number, value: (n) => number(n) + " at once" },
    }[spec.xKind];
  }

  // Draws a dashed line across the plot, with its label kept inside.
  function rule(u, marker, vertical) {
    const { ctx, bbox: box } = u, px = uPlot.pxRatio;
    const at = u.valToPos(marker.at, vertical ? "x" : "y", true);
    if (vertical && (at < box.left || at > box.left + box.width)) return;
    ctx.save();
    ctx.strokeStyle = ctx.fillStyle = color("faint");
    ctx.lineWidth = px;
    ctx.setLineDash([4 * px, 4 * px]);
    ctx.beginPath();
    ctx.moveTo(vertical ? at : box.left, vertical ? box.top : at);
    ctx.lineTo(vertical ? at : box.left + box.width, vertical ? box.top + box.height : at);
    ctx.stroke();
    ctx.font = FONT.replace("11", 11 * px);
    const leftOfLine = vertical && at > box.left + box.width / 2;
    ctx.textAlign = leftOfLine ? "right" : "left";
    ctx.textBaseline = "top";
    const place = vertical ? [at + (leftOfLine ? -5 : 5) * px, box.top + box.height / 2] : [box.left + 5 * px, at + 4 * px];
    ctx.setLineDash([]);
    ctx.strokeStyle = color("card");
    ctx.lineWidth = 3 * px;
    ctx.strokeText(marker.label, ...place);
    ctx.fillText(marker.label, ...place);
    ctx.restore();
  }

  function series(spec, line) {
    return {
      label: line.label,
      stroke: () => color(line.color),
      fill: line.fill ? () => color(line.color) + "33" : undefined,
      width: 1.5,
      spanGaps: !spec.steps,
      paths: spec.steps ? steps : undefined,
      points: { show: !spec.steps, size: 6, fill: () => color(line.color) },
      value: (u, v, _, index) => (index == null ? "" : v == null ? "-" : number(v) + spec.unit),
    };
  }

  // Holds each value until the next x. uPlot's own steps lose the last one before a gap.
  function steps(u, index) {
    const [xs, ys] = [u.data[0], u.data[index]];
    const stroke = new Path2D(), fill = new Path2D(), floor = u.bbox.top + u.bbox.height;
    for (let i = 0; i < xs.length - 1; i++) {
      if (ys[i] == null) continue;
      const [from, to] = [xs[i], xs[i + 1]].map((x) => Math.round(u.valToPos(x, "x", true)));
      const y = Math.round(u.valToPos(ys[i], "y", true));
      ys[i - 1] == null ? stroke.moveTo(from, y) : stroke.lineTo(from, y);
      stroke.lineTo(to, y);
      fill.rect(from, y, to - from, floor - y);
    }
    return { stroke, fill };
  }

  function draw(element, width, group) {
    const spec = JSON.parse(element.dataset.chart), x = xAxis(spec);
    const look = { font: FONT, stroke: () => color("faint"), grid: { stroke: () => color("rule"), width: 1 }, ticks: { show: false } };
    const top = spec.min > 0 ? spec.max + 0.1 : uPlot.rangeNum(0, spec.max, 0.08, true)[1];
    const last = spec.x[spec.x.length - 1];
    const values = spec.lines.map((line) => (spec.steps ? [...line.values, line.values.at(-1)] : line.values));
    const stepAt = (u, i) => (u.data[0][i] > u.posToVal(u.cursor.left, "x") ? Math.max(i - 1, 0) : i);
    return new uPlot({
      width, height: HEIGHT, padding: [8, spec.xKind == "clock" ? 36 : 16, 0, 0],
      cursor: { y: false, sync: { key: group, scales: ["x", null] }, dataIdx: (u, _, i) => (spec.steps ? stepAt(u, i) : i) },
      legend: { markers: { fill: (u, i) => u.series[i].stroke?.(u, i) } },
      scales: { x: { time: false, range: spec.steps ? undefined : [0, last * 1.03 + 1] }, y: { range: [spec.min, top] } },
      axes: [
        { ...look, size: 24, incrs: x.incrs, space: x.space, values: (u, ticks) => ticks.map(x.tick) },
        {
          ...look, size: Math.max(52, 12 + 7 * (number(Math.round(top)) + spec.unit).length), space: 24,
          ...(spec.whole && { incrs: wholeSteps }), values: (u, ticks) => ticks.map((v) => number(v) + spec.unit),
        },
      ],
      series: [{ value: (u, v) => (v == null ? "" : x.value(v)) }, ...spec.lines.map((line) => series(spec, line))],
      hooks: { draw: [(u) => spec.limit && rule(u, spec.limit, false), (u) => spec.mark && rule(u, spec.mark, true)] },
    }, [spec.x, ...values], element);
  }

  const plots = new Map(), groups = [...document.querySelectorAll(".charts")];
  // A chart in a closed row has no size, and costs nothing until the row opens.
  function fit(element) {
    if (element.closest("details:not([open])") || !element.clientWidth) return;
    const width = element.clientWidth, plot = plots.get(element);
    if (!plot) plots.set(element, draw(element, width, "group" + groups.indexOf(element.closest(".charts"))));
    else if (plot.width != width) plot.setSize({ width, height: HEIGHT });
  }
  const fitAll = () => document.querySelectorAll("[data-chart]").forEach(fit);
  fitAll();
  addEventListener("resize", fitAll);
  addEventListener("toggle", fitAll, true);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plots.forEach((plot) => plot.redraw(true, true)));
})();
