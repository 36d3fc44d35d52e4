// Bokeh's figures in the page's style. Bokeh reads TeX in titles and labels, and markup in
// tooltips, so it is given numbers only. Legends and readings are text nodes beside the figure.

Bokeh.logger.set_level("warn");

const COLORS = 8;
const rootStyle = getComputedStyle(document.documentElement);
const styled = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const colorOf = (n) => styled(`s${n % COLORS}`);
const swatch = (color) => html("i", { class: "swatch", style: `background: ${color}` });
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
const field = (name) => ({ field: name });

// Bokeh's own formatter for a function is compiled from text, which the page's policy forbids.
function formatter(texts) {
  return new (class extends Bokeh.BasicTickFormatter {
    doFormat(ticks) {
      return texts(ticks);
    }
  })();
}

// Short, unless two ticks would then read the same.
function numberTexts(ticks) {
  const texts = ticks.map((tick) => number(tick, SHORT));
  return new Set(texts).size === texts.length ? texts : ticks.map((tick) => number(tick, FULL));
}

function newFigure(options = {}) {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    tools: [],
    toolbar_location: null,
    context_menu: null,
    background_fill_color: null,
    border_fill_color: null,
    outline_line_color: null,
    min_border_left: 44,
    min_border_right: 14,
    ...options,
  });
  for (const axis of [...figure.xaxes, ...figure.yaxes]) {
    axis.setv({
      axis_line_color: null,
      major_tick_line_color: null,
      minor_tick_line_color: null,
      major_label_standoff: 2,
      major_label_text_color: styled("quiet"),
      major_label_text_font: "system-ui, sans-serif",
      axis_label_text_color: styled("quiet"),
      axis_label_text_font: "system-ui, sans-serif",
      axis_label_text_font_style: "normal",
      formatter: formatter(numberTexts),
    });
    axis.ticker.desired_num_ticks = 4;
  }
  figure.xgrid.grid_line_color = null;
  figure.ygrid.grid_line_color = styled("rule");
  return figure;
}

// Columns with these names, from records.
const columnsOf = (names, records) =>
  Object.fromEntries(names.map((name) => [name, records.map((record) => record[name])]));
