//! An image's symbols: its hash table, of either kind, and their versions.

use alloc::vec::Vec;
use core::iter::successors;

use linux_raw_sys::elf_uapi::{self as elf, Elf64_Sym};

use super::Result;
use super::dynamic::{Dynamic, tag};
use super::image::Image;

/// In a symbol's version: it is not the default one.
const HIDDEN: u16 = 0x8000;

/// What is looked for.
pub struct Wanted<'a> {
    pub name: &'a [u8],
    pub version: Option<&'a [u8]>,
    gnu_hash: u32,
}

impl<'a> Wanted<'a> {
    pub fn new(name: &'a [u8], version: Option<&'a [u8]>) -> Self {
        let gnu_hash = name.iter().fold(5381u32, |hash, &byte| hash.wrapping_mul(33).wrapping_add(byte.into()));
        Self { name, version, gnu_hash }
    }

    fn system_v_hash(&self) -> u32 {
        self.name.iter().fold(0u32, |hash, &byte| {
            let hash = (hash << 4).wrapping_add(byte.into());
            (hash ^ ((hash >> 24) & 0xf0)) & 0x0fff_ffff
        })
    }
}

#[derive(Default)]
pub struct Symbols {
    table: &'static [Elf64_Sym],
    buckets: &'static [u32],
    chains: &'static [u32],
    /// In a GNU table, the first symbol that it covers.
    gnu_first: Option<usize>,
    /// Each symbol's version, as a number.
    versions: &'static [u16],
    /// The versions that it defines or needs, by number.
    version_names: Vec<(u16, &'static [u8])>,
}

impl Symbols {
    pub fn read(image: &Image, dynamic: &Dynamic) -> Result<Self> {
        let split = |words: &'static [u32], skipped: usize, buckets: u32| {
            words
                .get(skipped..)
                .and_then(|rest| rest.split_at_checked(buckets as usize))
                .ok_or("a hash table is damaged")
        };
        let ((buckets, chains), gnu_first) =
            match (dynamic.rest(image, tag::DT_GNU_HASH)?, dynamic.rest(image, tag::DT_HASH)?) {
                (&[buckets, first, filter, _, ref words @ ..], _) => {
                    (split(words, 2 * filter as usize, buckets)?, Some(first as usize))
                }
                (_, &[buckets, count, ref words @ ..]) => {
                    let (buckets, rest) = split(words, 0, buckets)?;
                    ((buckets, split(rest, 0, count)?.0), None)
                }
                _ => return Err("it has no hash table".into()),
            };
        let (table, versions) = (dynamic.rest(image, tag::DT_SYMTAB)?, dynamic.rest(image, tag::DT_VERSYM)?);
        Ok(Self { table, buckets, chains, gnu_first, versions, version_names: version_names(image, dynamic)? })
    }

    pub fn get(&self, index: usize) -> Option<&'static Elf64_Sym> {
        self.table.get(index)
    }

    pub fn version(&self, index: usize) -> Option<&'static [u8]> {
        let number = self.versions.get(index)? & !HIDDEN;
        self.version_names.iter().find(|version| version.0 == number && number > 1).map(|version| version.1)
    }

    /// The symbols that a bucket leads to, less those whose hash shows that they are not `hash`.
    fn bucket(&self, first: u32, hash: Option<u32>) -> impl Iterator<Item = usize> {
        let link = |index: usize| self.chains.get(index.checked_sub(self.gnu_first.unwrap_or(0))?).copied();
        let next = move |&index: &usize| match self.gnu_first {
            Some(_) => (link(index)? & 1 == 0).then_some(index + 1),
            None => link(index).map(|next| next as usize),
        };
        let members = successors(Some(first as usize), next).take_while(|&index| index != 0).take(self.chains.len());
        members.filter(move |&index| hash.is_none_or(|hash| link(index).is_some_and(|own| own | 1 == hash | 1)))
    }

    pub fn find(&self, dynamic: &Dynamic, wanted: &Wanted) -> Option<&'static Elf64_Sym> {
        let hash = if self.gnu_first.is_some() { wanted.gnu_hash } else { wanted.system_v_hash() };
        let first = self.buckets[(hash as usize).checked_rem(self.buckets.len())?];
        self.bucket(first, self.gnu_first.map(|_| hash)).find_map(|index| {
            let symbol = self.get(index).filter(|symbol| is_exported(symbol))?;
            let has_version = || match (wanted.version, self.version(index)) {
                (Some(wanted), Some(own)) => wanted == own,
                _ => self.versions.get(index).is_none_or(|number| number & HIDDEN == 0),
            };
            (dynamic.string(symbol.st_name.into()).to_bytes() == wanted.name && has_version()).then_some(symbol)
        })
    }

    pub fn exported(&self) -> impl Iterator<Item = &'static Elf64_Sym> {
        let indices = self.buckets.iter().flat_map(|&first| self.bucket(first, None));
        indices.filter_map(|index| self.get(index)).filter(|symbol| is_exported(symbol))
    }
}

pub fn binding(symbol: &Elf64_Sym) -> u32 {
    u32::from(symbol.st_info >> 4)
}

fn is_exported(symbol: &Elf64_Sym) -> bool {
    u32::from(symbol.st_shndx) != elf::SHN_UNDEF && binding(symbol) != elf::STB_LOCAL
}

/// Reads the lists of `Verdef` and `Verneed` records, as 32-bit words. Each has the distance to the next in its last.
fn version_names(image: &Image, dynamic: &Dynamic) -> Result<Vec<(u16, &'static [u8])>> {
    fn skip(words: &[u32], bytes: u32) -> &[u32] {
        words.get(bytes as usize / 4..).unwrap_or(&[])
    }
    fn list(first: &[u32], words: usize) -> impl Iterator<Item = &[u32]> {
        let next = move |record: &&[u32]| record.get(words - 1).copied().filter(|&bytes| bytes >= 4);
        successors(Some(first), move |record| Some(skip(record, next(record)?)))
            .take_while(move |rest| rest.len() >= words)
    }
    let name = |offset: u32| dynamic.string(offset.into()).to_bytes();
    let definitions = list(dynamic.rest(image, tag::DT_VERDEF)?, 5);
    let defined = definitions.filter_map(|record| Some((record[1] as u16, name(*skip(record, record[3]).first()?))));
    let needs = list(dynamic.rest(image, tag::DT_VERNEED)?, 4).flat_map(|file| list(skip(file, file[2]), 4));
    Ok(defined.chain(needs.map(|record| ((record[1] >> 16) as u16, name(record[2])))).collect())
}
