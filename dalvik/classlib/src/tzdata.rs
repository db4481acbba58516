//! Packs Debian's time zones into Android's file `tzdata`: a header, an index, each zone's TZif file, `zone.tab`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fs_err as fs;

use crate::cache::{self, Store};

const HEADER_BYTES: usize = 24;
const NAME_BYTES: usize = 40;
const INDEX_ENTRY_BYTES: usize = NAME_BYTES + 12;
const TZIF_HEADER_BYTES: usize = 44;

/// A kind of local time in a TZif file is its offset, whether it is daylight time, and its abbreviation.
const KIND_BYTES: usize = 6;
const IS_DAYLIGHT: usize = 4;

/// The start of 2037, the last year for which a TZif file lists transitions.
const LAST_YEAR_SECONDS: i64 = 2_114_380_800;

/// A directory with `tzdata`, from one with Debian's `zoneinfo`.
pub fn build(zoneinfo: &Path) -> Result<PathBuf> {
    Store::open("android-tzdata")?.get_or_make((zoneinfo, include_str!("tzdata.rs")), |directory| {
        cache::write(&directory.join("tzdata"), pack(zoneinfo)?)
    })
}

fn pack(zoneinfo: &Path) -> Result<Vec<u8>> {
    let source = fs::read_to_string(zoneinfo.join("tzdata.zi"))?;
    let version =
        source.strip_prefix("# version ").and_then(|rest| rest.get(..5)).context("tzdata.zi has no version")?;
    let (mut places, mut links, mut data) = (BTreeMap::<&str, Range<usize>>::new(), Vec::new(), Vec::new());
    for line in source.lines() {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["Z", name, ..] if name != "Factory" => {
                let mut zone = fs::read(zoneinfo.join(name))?;
                make_savings_positive(&mut zone).with_context(|| format!("the time zone {name} is cut short"))?;
                places.insert(name, data.len()..data.len() + zone.len());
                data.extend(zone);
            }
            ["L", target, name] => links.push((name, target)),
            _ => {}
        }
    }
    for (name, target) in links {
        places.insert(name, places.get(target).with_context(|| format!("{name} links to no time zone"))?.clone());
    }

    let numbers = |numbers: [usize; 3]| numbers.into_iter().flat_map(|number| (number as u32).to_be_bytes());
    let data_offset = HEADER_BYTES + places.len() * INDEX_ENTRY_BYTES;
    let mut file = format!("tzdata{version}\0").into_bytes();
    file.extend(numbers([HEADER_BYTES, data_offset, data_offset + data.len()]));
    for (name, place) in places {
        ensure!(name.len() < NAME_BYTES, "the name {name} is too long for Android's index");
        file.extend(format!("{name:\0<NAME_BYTES$}").bytes().chain(numbers([place.start, place.len(), 0])));
    }
    Ok([file, data, fs::read(zoneinfo.join("zone.tab"))?].concat())
}

fn signed(bytes: &[u8]) -> i64 {
    bytes[1..].iter().fold(i64::from(bytes[0] as i8), |value, &byte| value << 8 | i64::from(byte))
}

/// Ireland and Morocco call their lesser offset daylight time. Java and ICU's names need it the other way round.
fn make_savings_positive(mut zone: &mut [u8]) -> Option<()> {
    // The zone is there twice, with times of two widths.
    for time_bytes in [4, 8] {
        let header = zone.split_off_mut(..TZIF_HEADER_BYTES)?;
        let [utc_flags, standard_flags, leaps, transitions, kind_count, letters] =
            [20, 24, 28, 32, 36, 40].map(|at| signed(&header[at..at + 4]) as usize);
        let times = zone.split_off_mut(..transitions * time_bytes)?;
        let used = zone.split_off_mut(..transitions)?;
        let kinds = zone.split_off_mut(..kind_count * KIND_BYTES)?;
        zone.split_off_mut(..letters + leaps * (time_bytes + 4) + standard_flags + utc_flags)?;

        let in_last_year =
            times.chunks(time_bytes).zip(used.iter()).filter(|(time, _)| signed(time) >= LAST_YEAR_SECONDS);
        let mut current: Vec<usize> = in_last_year.map(|(_, &kind)| usize::from(kind) * KIND_BYTES).collect();
        current.sort_by_key(|&kind| kinds.get(kind..kind + 4).map(signed));
        current.dedup();
        if let [lesser, greater] = current[..]
            && *kinds.get(lesser + IS_DAYLIGHT)? == 1
        {
            (kinds[lesser + IS_DAYLIGHT], *kinds.get_mut(greater + IS_DAYLIGHT)?) = (0, 1);
        }
    }
    Some(())
}
