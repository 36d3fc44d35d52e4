// Times, in the job's zone.

const DAY = 864e5;

function clockOf(timeZone) {
  const parts = { day: "numeric", hour: "numeric", minute: "numeric", second: "numeric" };
  return new Intl.DateTimeFormat("en", { timeZone, hourCycle: "h23", ...parts });
}

// A browser may not know a zone. The page is then in UTC, and says so.
function knownZone(name) {
  try {
    clockOf(name);
    return name;
  } catch {
    return "UTC";
  }
}

const ZONE = knownZone(about.zone);
const CLOCK = clockOf(ZONE);

// The time at which a clock in UTC shows what the zone's clocks show at this one.
function localTime(time) {
  if (ZONE === "UTC") return time;
  const shown = Object.fromEntries(CLOCK.formatToParts(time).map((x) => [x.type, Number(x.value)]));
  const day = [time, time - DAY, time + DAY].find((x) => new Date(x).getUTCDate() === shown.day);
  return new Date(day).setUTCHours(shown.hour, shown.minute, shown.second);
}

const offsetAt = (time) => localTime(time) - time;

// The longest of a day, a minute, a second and a millisecond that all these times are whole in.
function grainOf(times) {
  const local = times.filter((time) => time != null).map(localTime);
  return [DAY, 6e4, 1e3].find((size) => local.every((time) => time % size === 0)) ?? 1;
}
// Converting is slow, and windows are regular, so a few stand for all.
const GRAIN = grainOf([...starts.slice(0, 20), ...ends.slice(0, 20), ...ends.slice(-20)]);

// The hour that the clocks repeat in autumn says which of the two it is.
function timeText(time, grain = GRAIN) {
  const end = { [DAY]: 10, 6e4: 16, 1e3: 19, 1: 23 }[grain];
  const local = localTime(time);
  const text = new Date(local).toISOString().slice(0, end).replace("T", " ");
  const twins = [time - DAY, time + DAY].map((near) => local - offsetAt(near));
  if (grain === DAY || !twins.some((x) => x !== time && localTime(x) === local)) return text;
  const names = new Intl.DateTimeFormat("en", { timeZone: ZONE, timeZoneName: "short" });
  return `${text} ${names.formatToParts(time).find((x) => x.type === "timeZoneName").value}`;
}

const spanText = (first, last = first) => `${timeText(starts[first])} to ${timeText(ends[last])}`;

// Bokeh knows only UTC. So it chooses round times on the zone's clock, and they are mapped back.
class ZonedTicker extends Bokeh.DatetimeTicker {
  get_ticks(start, end, ...rest) {
    const offset = offsetAt(Math.round(start));
    const local = super.get_ticks(start + offset, end + offset, ...rest).major.map(Math.round);
    // Hours stay evenly spaced over a clock change. Days start at midnight on both sides of it.
    const isShort = end - start < DAY;
    const major = local.map((time) => time - (isShort ? offset : offsetAt(time - offset)));
    return { major, minor: [] };
  }
}

const dateFormat = (parts) => new Intl.DateTimeFormat("en", { timeZone: "UTC", ...parts });
const [MONTH, DATE] = [{}, { day: "numeric" }].map((x) => dateFormat({ month: "short", ...x }));

function tickTexts(ticks) {
  const local = ticks.map((time) => new Date(localTime(time)));
  const isMonthly = local.every((time) => time % DAY === 0 && time.getUTCDate() === 1);
  const end = { 1: 23, 1e3: 19 }[grainOf(ticks)] ?? 16;
  return local.map((time) => {
    if (time % DAY) return time.toISOString().slice(11, end);
    if (!isMonthly || local.length === 1) return DATE.format(time);
    return time.getUTCMonth() ? MONTH.format(time) : String(time.getUTCFullYear());
  });
}
