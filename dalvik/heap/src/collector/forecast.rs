//! When the next collection starts, and whether it looks for cycles.

use crate::Options;

/// Collections come no more often than this, even in a full heap.
const MIN_BUDGET_BYTES: usize = 128 << 10;
/// The young space grows while a collection visits an object for fewer bytes than the first, and shrinks above the
/// second.
const GROW_BELOW_BYTES_PER_VISIT: usize = 1 << 10;
const SHRINK_ABOVE_BYTES_PER_VISIT: usize = 8 << 10;
/// The counted objects may grow by this much before cycles are looked for, or by so much for each object that the last
/// search traced in vain. So a large live graph is traced again only when about its size has been promoted.
const MIN_GROWTH_BYTES: usize = 4 << 20;
const GROWTH_BYTES_PER_TRACED: usize = 32;

/// What a collection has found.
#[derive(Default)]
pub struct Outcome {
    /// What threads took before its view, and after it.
    pub spent_bytes: usize,
    pub spent_meanwhile_bytes: usize,
    /// Roots, changed slots and survivors.
    pub visits: usize,
    /// How many live objects it traced, if it looked for cycles.
    pub traced_alive: Option<usize>,
    pub live_bytes: usize,
    pub room_bytes: usize,
}

pub struct Forecast {
    options: Options,
    young_bytes: usize,
    /// The least that has been live since cycles were last collected, and how much more is too much.
    low_live_bytes: usize,
    growth_bytes: usize,
}

impl Forecast {
    pub fn new(options: Options) -> Self {
        let growth_bytes = MIN_GROWTH_BYTES.min(options.max_bytes / 4);
        Self { options, young_bytes: options.min_young_bytes, low_live_bytes: 0, growth_bytes }
    }

    pub fn wants_cycles(&self, live_bytes: usize) -> bool {
        live_bytes >= self.low_live_bytes + self.growth_bytes
    }

    /// Returns how much threads may take before the next collection starts.
    pub fn update(&mut self, outcome: &Outcome) -> usize {
        self.low_live_bytes = self.low_live_bytes.min(outcome.live_bytes);
        if let Some(traced_alive) = outcome.traced_alive {
            let growth_bytes = (traced_alive * GROWTH_BYTES_PER_TRACED).max(MIN_GROWTH_BYTES);
            self.growth_bytes = growth_bytes.min(outcome.room_bytes / 4).max(4 * MIN_BUDGET_BYTES);
            self.low_live_bytes = outcome.live_bytes;
        }
        // A collection that was asked for early says little about the program.
        if outcome.spent_bytes >= self.young_bytes / 2 {
            let young_bytes = match outcome.spent_bytes / outcome.visits.max(1) {
                ..GROW_BELOW_BYTES_PER_VISIT => self.young_bytes * 2,
                SHRINK_ABOVE_BYTES_PER_VISIT.. => self.young_bytes / 4 * 3,
                _ => self.young_bytes,
            };
            self.young_bytes = young_bytes.min(self.options.max_young_bytes).max(self.options.min_young_bytes);
        }
        // The next collection should end before the heap is full, even if threads take twice as much during it.
        // Half of the room is left out, for what is freed only once the program has seen that references are cleared.
        let in_time_bytes = (outcome.room_bytes / 2).saturating_sub(2 * outcome.spent_meanwhile_bytes);
        let room_bytes = in_time_bytes.clamp(outcome.room_bytes / 8, outcome.room_bytes / 4);
        self.young_bytes.min(room_bytes.max(MIN_BUDGET_BYTES))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    fn settled_budget(visits: usize, room_bytes: usize) -> usize {
        let mut forecast = Forecast::new(Options::default());
        let next = |spent_bytes, _| forecast.update(&Outcome { spent_bytes, visits, room_bytes, ..Outcome::default() });
        (0..20).fold(2 * MIB, next)
    }

    #[test]
    fn the_young_space_grows_with_the_survivors_but_not_beyond_a_quarter_of_the_room() {
        assert_eq!(settled_budget(100, 200 * MIB), 2 * MIB);
        assert_eq!(settled_budget(6000, 200 * MIB), 8 * MIB);
        assert_eq!(settled_budget(1_000_000, 200 * MIB), 16 * MIB);
        assert_eq!(settled_budget(1_000_000, 20 * MIB), 5 * MIB);
        assert_eq!(settled_budget(1_000_000, 0), MIN_BUDGET_BYTES);
    }

    #[test]
    fn a_large_live_graph_is_not_soon_traced_again() {
        let mut forecast = Forecast::new(Options::default());
        let (live_bytes, room_bytes) = (24 * MIB, 400 * MIB);
        forecast.update(&Outcome { traced_alive: Some(1_000_000), live_bytes, room_bytes, ..Outcome::default() });
        assert!(!forecast.wants_cycles(2 * live_bytes));
        assert!(forecast.wants_cycles(3 * live_bytes));
    }
}
