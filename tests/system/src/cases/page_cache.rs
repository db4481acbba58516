//! The reclaiming of pages that are only a cache.

use super::*;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(clean_pages_give_way);
}

fn clean_pages_give_way(guest: &Guest) {
    guest.write("large", (0..24u64 << 20).step_by(8).flat_map(u64::to_le_bytes).collect::<Vec<_>>());
    guest.assert_cases_pass("page_cache", &["--board", "adp1", "--add", "large", "--timeout", "600"]);
}
