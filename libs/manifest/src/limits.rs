//! The keys that limit an app. Those with numbers have the names of the files of a control group.

/// What a manifest has not given is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    pub memory_max_bytes: Option<u64>,
    /// Processes and threads together.
    pub pids_max: Option<u32>,
    pub cpu_weight: Option<u32>,
    /// Without it the app can make only Unix sockets.
    pub has_network: bool,
}

/// No program starts in less, so such a number has probably lost its unit.
const LEAST_MEMORY_BYTES: u64 = 256 << 10;
const MOST_PIDS: u32 = 4 << 20;

fn unless_max<T>(value: &str, parse: impl FnOnce() -> Option<T>) -> Option<Option<T>> {
    if value.eq_ignore_ascii_case("max") { Some(None) } else { parse().map(Some) }
}

/// Every unit is a power of 1024, as it is to Linux.
fn bytes(value: &str) -> Option<u64> {
    let value = value.to_uppercase();
    let (number, unit) = value.split_at(value.find(|letter: char| letter.is_alphabetic()).unwrap_or(value.len()));
    let unit = unit.strip_suffix("IB").filter(|rest| !rest.is_empty()).or(unit.strip_suffix('B')).unwrap_or(unit);
    let power = ["", "K", "M", "G"].iter().position(|&known| known == unit)?;
    let bytes = number.trim().parse::<f64>().ok()? * 1024f64.powi(power as i32);
    Some(bytes as u64).filter(|&bytes| bytes >= LEAST_MEMORY_BYTES)
}

pub(crate) fn memory(value: &str) -> Result<Option<u64>, String> {
    unless_max(value, || bytes(value))
        .ok_or_else(|| format!("'{value}' is no size of 256K or more, such as 32M, nor 'max'"))
}

pub(crate) fn pids(value: &str) -> Result<Option<u32>, String> {
    unless_max(value, || value.parse().ok().filter(|count| (1..=MOST_PIDS).contains(count)))
        .ok_or_else(|| format!("'{value}' is no count from 1 to {MOST_PIDS}, nor 'max'"))
}

pub(crate) fn weight(value: &str) -> Result<Option<u32>, String> {
    let weight = value.parse().ok().filter(|weight| (1..=10_000).contains(weight));
    weight.map(Some).ok_or_else(|| format!("'{value}' is no weight from 1 to 10000"))
}
