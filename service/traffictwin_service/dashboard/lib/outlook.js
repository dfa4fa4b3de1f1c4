// Growth and run-out in words, as the list and a stream's forecast both give them.
import { NONE, counted, number, utc } from "./format.js";

export const THRESHOLD = 0.8; // of the link's speed, where the service takes a link to have run out
export const SOON = 90; // days

export const day = (seconds) => utc(seconds).slice(0, 10);

/** A period by its first and last day. */
export const days = (start, duration) => `${day(start)} to ${day(start + duration - 1e-3)}`;

export const wholePercent = (share) =>
  share == null ? NONE : share > 0 && share < 0.005 ? "<1%" : `${number(Math.round(100 * share), 6)}%`;

export function growthText(growth) {
  if (growth == null) return NONE;
  const rounded = Math.round(100 * growth);
  return `${rounded > 0 ? "+" : rounded < 0 ? "−" : ""}${number(Math.abs(rounded), 6)}%`;
}

/** No finer than a forecast of that reach can be. */
export function within(daysLeft) {
  if (daysLeft <= 0) return "now";
  if (daysLeft < 100) return `in ${counted(Math.ceil(daysLeft), "day")}`;
  return daysLeft < 730 ? `in ${Math.round(daysLeft / 30.44)} months` : `in ${number(daysLeft / 365.25, 2)} years`;
}

/** The class that colours a run-out. */
export const urgency = (daysLeft) => (daysLeft == null || daysLeft > SOON ? "calm" : daysLeft > 0 ? "soon" : "over");
