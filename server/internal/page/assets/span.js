// Samples are a second apart, so these are numbers of samples.
const minute = 60;
const lead = 10; // of calm that parts two storms, and that is shown before one

// Networks lose a little at any time.
const troubled = (s) => s.reports_begun !== undefined || s.shed + s.withheld + s.failed > 0.01 * s.offered;

// stormSpan returns how many of the latest samples to plot: the last minute while a storm
// is fresh, more as its start recedes, and all of them once it has been over for a minute.
export function stormSpan(samples) {
  let start = samples.findLastIndex(troubled);
  if (start < 0 || samples.length - start > minute) return samples.length;
  for (let i = start; i >= 0 && start - i <= lead; i--) {
    if (troubled(samples[i])) start = i;
  }
  return Math.max(minute, samples.length - start + lead);
}
