// Times, in the zone that the run's windows follow.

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

const ZONE = knownZone(about.settings.window_timezone ?? "UTC");
const CLOCK = clockOf(ZONE);

// The time at which a clock in UTC shows what the zone's clocks show at this one.
function localTime(time) {
  if (ZONE === "UTC") return time;
  const shown = Object.fromEntries(CLOCK.formatToParts(time).map((x) => [x.type, Number(x.value)]));
  const day = [time, time - DAY, time + DAY].find((x) => new Date(x).getUTCDate() === shown.day);
  return new Date(day).setUTCHours(shown.hour, shown.minute, shown.second);
}

// The longest of a day, a minute, a second and a millisecond that all these times are whole in.
function grainOf(times) {
  const local = [...new Set(times)].filter((time) => time !== null).map(localTime);
  return [DAY, 6e4, 1e3].find((size) => local.every((time) => time % size === 0)) ?? 1;
}

function timeText(time, grain) {
  const end = { [DAY]: 10, 6e4: 16, 1e3: 19, 1: 23 }[grain];
  return new Date(localTime(time)).toISOString().slice(0, end).replace("T", " ");
}
