//! Packs the part of ICU's data that is shipped into one of ICU's own packages, which ICU4J maps and does not copy.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fs_err as fs;

use crate::cache::{self, Store};

/// ICU4J looks for its items under this name, which has its version and its byte order.
pub const PACKAGE: &str = "icudt72b";

/// The languages whose locales are shipped. `in`, `iw` and `no` are Java's older names for some of the others.
const LANGUAGES: &str = "ar bg bn ca cs da de el en es et fa fi fil fr he hi hr hu id in it iw ja ko lt lv ms nb nl no \
                         pl pt ro ru sk sl sr sv sw th tr uk ur vi zh";

/// Parts of the names of large items that libcore does not use, or does without.
const LEFT_OUT: &[&str] = &["unit/", "translit/", ".dict", ".lst", ".cfu"];

/// Each item begins at a multiple of this.
const ALIGNMENT: usize = 16;

/// A directory with the package.
pub fn build(icu_jar: &Path) -> Result<PathBuf> {
    Store::open("icu-data")?.get_or_make((icu_jar, include_str!("icu_data.rs")), |directory| {
        let mut jar = zip::ZipArchive::new(fs::File::open(icu_jar)?)?;
        let mut items = BTreeMap::new();
        for index in 0..jar.len() {
            let mut file = jar.by_index(index)?;
            let name = file.name().strip_prefix("com/ibm/icu/impl/data/").map(str::to_owned);
            if let Some(name) = name.filter(|name| file.is_file() && is_wanted(name)) {
                file.read_to_end(items.entry(name).or_default())?;
            }
        }
        cache::write(&directory.join(PACKAGE).with_extension("dat"), pack(&items))
    })
}

fn is_wanted(name: &str) -> bool {
    // A locale's file begins with two or three letters, and every other resource's with more, but for the index.
    let file = name.rsplit('/').next().unwrap_or(name);
    let locale = file.strip_suffix(".res").filter(|&stem| stem != "res_index");
    let language = locale.and_then(|locale| locale.split('_').next()).filter(|language| language.len() <= 3);
    name.starts_with(PACKAGE)
        && !LEFT_OUT.iter().any(|part| name.contains(part))
        && language.is_none_or(|language| LANGUAGES.split(' ').any(|wanted| wanted == language))
}

/// A header, a table with the offsets of each item's name and data, the names, and the data.
fn pack(items: &BTreeMap<String, Vec<u8>>) -> Vec<u8> {
    // Its length, a magic number, the length of the rest, big-endian ASCII with 16-bit characters, and the format.
    let mut header = b"\0\x20\xda\x27\0\x14\0\0\x01\0\x02\0CmnD\x01\0\0\0".to_vec();
    header.resize(2 * ALIGNMENT, 0);
    let names_offset = 4 + 8 * items.len();
    let data_offset =
        (names_offset + items.keys().map(|name| name.len() + 1).sum::<usize>()).next_multiple_of(ALIGNMENT);
    let (mut table, mut names, mut data) = ((items.len() as u32).to_be_bytes().to_vec(), Vec::new(), Vec::new());
    for (name, bytes) in items {
        table.extend(
            [names_offset + names.len(), data_offset + data.len()].into_iter().flat_map(|at| (at as u32).to_be_bytes()),
        );
        names.extend(name.bytes().chain([0]));
        data.extend(bytes);
        data.resize(data.len().next_multiple_of(ALIGNMENT), 0);
    }
    names.resize(data_offset - names_offset, 0);
    [header, table, names, data].concat()
}

#[test]
fn locales_are_chosen_by_language_and_shared_items_are_kept() {
    let wanted = |name: &str| is_wanted(&format!("{PACKAGE}/{name}"));
    assert!(
        ["de_CH.res", "curr/fil.res", "root.res", "zone/pool.res", "res_index.res", "nfc.nrm"].into_iter().all(wanted)
    );
    assert!(!["zu.res", "coll/haw_US.res", "unit/de.res", "brkitr/cjdict.dict"].into_iter().any(wanted));
}
