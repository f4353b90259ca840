import { after } from 'node:test';

/** Collects what a test or a file has started, and ends it afterwards, the last started first. */
export function scopeOf(test = { after }) {
  const endings = [];
  test.after(async () => {
    for (const end of endings.toReversed()) await end();
  });
  return { defer: (end) => endings.push(end) };
}
