// Calendar arithmetic for every timestamp that is read or written. Date's own methods cost several times as much.
// Years count from March here, so that the leap day is the last of its year.

const DAY = 86_400_000;
const DAYS_IN_FOUR_CENTURIES = 146_097;
/** From 1 March of the year 0 to 1 January 1970. */
const DAYS_BEFORE_EPOCH = 719_468;
const [ZERO, DASH, T, COLON, DOT, Z] = [...'0-T:.Z'].map((character) => character.charCodeAt(0));

export const EARLIEST = Date.parse('0001-01-01T00:00:00Z');
export const LATEST = Date.parse('9999-12-31T23:59:59.999Z');

const daysBeforeYear = (year: number): number =>
  year * 365 + Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);
const daysBeforeMonth = (sinceMarch: number): number => ((153 * sinceMarch + 2) / 5) | 0;

/** The start of a day in epoch milliseconds. Months count from 1, and 13 is January of the next year. */
export function utc(year: number, month: number, day: number): number {
  const days =
    month > 2
      ? daysBeforeYear(year) + daysBeforeMonth(month - 3)
      : daysBeforeYear(year - 1) + daysBeforeMonth(month + 9);
  return (days + day - 1 - DAYS_BEFORE_EPOCH) * DAY;
}

/** `utc`, or undefined if there is no such day. */
export function startOfDay(year: number, month: number, day: number): number | undefined {
  const time = utc(year, month, day);
  return month >= 1 && month <= 12 && day >= 1 && time < utc(year, month + 1, 1) ? time : undefined;
}

const digit = (value: number, weight: number): number => ZERO + (((value / weight) | 0) % 10);

/** What `toISOString` gives. */
export function isoString(time: number): string {
  if (!(time >= EARLIEST && time <= LATEST)) return new Date(time).toISOString();
  const sinceEpoch = Math.floor(time / DAY);
  const days = (sinceEpoch + DAYS_BEFORE_EPOCH) | 0;
  let year = (((days + 2) * 400) / DAYS_IN_FOUR_CENTURIES) | 0;
  if (daysBeforeYear(year) > days) year--;
  const dayOfYear = (days - daysBeforeYear(year)) | 0;
  const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0;
  const day = dayOfYear - daysBeforeMonth(sinceMarch) + 1;
  const month = sinceMarch < 10 ? sinceMarch + 3 : sinceMarch - 9;
  if (month <= 2) year++;
  const clock = (time - sinceEpoch * DAY) | 0;
  const hours = (clock / 3_600_000) | 0;
  const minutes = ((clock / 60_000) | 0) % 60;
  const millis = clock % 60_000;
  // prettier-ignore
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH, digit(day, 10), digit(day, 1), T,
    digit(hours, 10), digit(hours, 1), COLON, digit(minutes, 10), digit(minutes, 1), COLON,
    digit(millis, 10_000), digit(millis, 1000), DOT, digit(millis, 100), digit(millis, 10), digit(millis, 1), Z,
  );
}
