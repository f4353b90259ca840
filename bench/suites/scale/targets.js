/** "The same memory", with room for an allocator's high-water mark to creep up over a longer run. */
export const FLAT_MEMORY = { atMost: 1.25 };

/** "About ten times as long", for ten times the events. */
export const LINEAR_TIME = { atMost: 12 };
