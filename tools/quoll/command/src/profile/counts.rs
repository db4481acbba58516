//! Reads what the plugin wrote. The head of its `lib.rs` gives the format.

pub const PAGE_BYTES: u64 = 4096;
pub const INSTRUCTION_BYTES: u64 = 4;

pub struct Profile {
    /// Zero if the program counted none.
    pub operations: u64,
    pub pages: Vec<Page>,
}

pub struct Page {
    pub address: u64,
    pub code: Vec<u32>,
    /// The index in `code` of each instruction that ran, and how often it did.
    pub counts: Vec<(usize, u64)>,
}

/// `None` if it is cut short.
pub fn parse(bytes: &[u8]) -> Option<Vec<Profile>> {
    let mut words = bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes);
    let mut profiles = Vec::new();
    while let Some(operations) = words.next() {
        let pages = (0..words.next()?).map(|_| parse_page(&mut words)).collect::<Option<_>>()?;
        profiles.push(Profile { operations, pages });
    }
    Some(profiles)
}

fn parse_page(words: &mut impl Iterator<Item = u64>) -> Option<Page> {
    let mut page = Page { address: words.next()?, code: Vec::new(), counts: Vec::new() };
    for index in 0..(PAGE_BYTES / INSTRUCTION_BYTES) as usize {
        page.code.push(words.next()? as u32);
        page.counts.extend(Some((index, words.next()?)).filter(|&(_, count)| count > 0));
    }
    Some(page)
}
