// Draws each canvas[data-series] with the theme's Chart.js, from the JSON that charts.py made.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--mr-${name}`).trim();

function dataset({ label, points, style, colour: name }) {
  const shaded = style === "band" || style === "edge";
  return {
    label,
    data: points.map(([x, y, note]) => ({ x, y, note })),
    borderColor: () => colour(name),
    backgroundColor: () => colour(name) + (shaded ? "26" : ""),
    borderWidth: shaded ? 0 : style === "dashed" ? 1.5 : 2,
    borderDash: style === "dashed" ? [5, 4] : [],
    showLine: style !== "dots",
    stepped: style === "step" ? "before" : false,
    pointRadius: style === "dots" ? 2.5 : points.length === 1 && !shaded ? 2 : 0,
    fill: style === "band" ? "-1" : false,
    isEdge: style === "edge",
  };
}

// The time at x, from the last labelled hour before it.
function clock(ticks, x) {
  const [at, label] = ticks.findLast(([tick]) => tick <= x) ?? ticks[0];
  const minutes = Number(label.slice(0, 2)) * 60 + Number(label.slice(3)) + Math.round((x - at) / 60);
  return [Math.floor(minutes / 60) % 24, minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

function axis(title) {
  return {
    type: "linear",
    title: { display: true, text: title, color: () => colour("faint") },
    ticks: { color: () => colour("faint") },
    grid: { color: () => colour("line") },
  };
}

// A plugin that shades ranges of x, behind the lines.
function shading(regions) {
  return {
    id: "regions",
    beforeDatasetsDraw({ ctx, chartArea, scales }) {
      ctx.save();
      ctx.textAlign = "center";
      for (const [low, high, label] of regions) {
        const [left, right] = [low, high].map((value) => scales.x.getPixelForValue(value));
        ctx.fillStyle = `${colour("red")}26`;
        ctx.fillRect(left, chartArea.top, right - left, chartArea.height);
        ctx.fillStyle = colour("red");
        ctx.fillText(label, (left + right) / 2, chartArea.top + 12);
      }
      ctx.restore();
    },
  };
}

function draw(canvas) {
  const { x, y, ticks, fromZero, regions, series } = JSON.parse(document.getElementById(canvas.dataset.series).textContent);
  const scales = { x: axis(x), y: { ...axis(y), beginAtZero: fromZero } };
  if (regions.length) {
    scales.x.suggestedMin = Math.min(...regions.map(([low]) => low));
    scales.x.suggestedMax = Math.max(...regions.map(([, high]) => high));
  }
  if (ticks.length) {
    Object.assign(scales.x, { min: ticks[0][0], max: ticks.at(-1)[0] });
    scales.x.afterBuildTicks = (scale) => (scale.ticks = ticks.map(([value]) => ({ value })));
    scales.x.ticks.callback = (value) => ticks.find(([at]) => at === value)?.[1] ?? clock(ticks, value);
  }
  const legend = {
    labels: {
      boxWidth: 22,
      boxHeight: series.some(({ style }) => style === "band") ? 2 : 0,
      color: colour("faint"),
      filter: (item, data) => !data.datasets[item.datasetIndex].isEdge,
    },
  };
  const callbacks = {
    title: ([{ raw }]) => raw.note ?? (ticks.length ? clock(ticks, raw.x) : `${x}: ${raw.x}`),
    label: ({ dataset, raw }) => `${dataset.label}: ${raw.y}`,
  };
  return new Chart(canvas, {
    type: "line",
    data: { datasets: series.map(dataset) },
    plugins: [shading(regions)],
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "nearest", intersect: false },
      plugins: { legend, tooltip: { callbacks } },
      scales,
    },
  });
}

const charts = [...document.querySelectorAll("canvas[data-series]")].map(draw);

// Follow a switch between light and dark.
new MutationObserver(() => {
  for (const chart of charts) {
    chart.options.plugins.legend.labels.color = colour("faint");
    chart.update();
  }
}).observe(document.documentElement, { attributeFilter: ["class"] });
