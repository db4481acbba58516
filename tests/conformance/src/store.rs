//! The cache of compiled programs and of Linux's results, which checkouts share.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, thread};

use anyhow::{Result, anyhow};

use crate::case::{Case, GuestFile, Origin, Outcome};
use crate::compile::Recipe;
use crate::digest::{digest, digest_files};
use crate::frames::{self, Frame};

pub struct Store {
    programs: PathBuf,
    results: PathBuf,
}

/// A case whose files all exist.
#[derive(Clone)]
pub struct Built<'a> {
    pub case: &'a Case,
    /// Each on the host, and its place in the guest.
    pub files: Vec<(PathBuf, &'a str)>,
    /// Changes if anything does that the case is given.
    key: u64,
}

/// The file on the host and its digest, or the compiler's complaint.
type Made = Result<(PathBuf, u64), Vec<u8>>;

impl Store {
    pub fn open(directory: &Path) -> Result<Self> {
        let store = Self { programs: directory.join("programs"), results: directory.join("linux") };
        fs::create_dir_all(&store.programs)?;
        fs::create_dir_all(&store.results)?;
        Ok(store)
    }

    /// Compiles what `cases` need, on every core. A case that does not compile gets the compiler's complaint.
    pub fn build<'a>(&self, cases: &'a [Case]) -> Result<Vec<Result<Built<'a>, Vec<u8>>>> {
        let origins: BTreeSet<&Origin> = cases.iter().flat_map(|case| &case.files).map(|file| &file.origin).collect();
        let queue = Mutex::new(origins.into_iter());
        let next = || queue.lock().ok()?.next();
        let work =
            || std::iter::from_fn(next).map(|origin| Ok((origin, self.make(origin)?))).collect::<Result<Vec<_>>>();
        let mut made = BTreeMap::new();
        thread::scope(|scope| {
            let workers: Vec<_> = (0..thread::available_parallelism()?.get()).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| -> Result<()> {
                made.extend(worker.join().map_err(|_| anyhow!("a build thread failed"))??);
                Ok(())
            })
        })?;

        let assemble = |case: &'a Case| {
            let (mut files, mut digests) = (Vec::new(), Vec::new());
            for GuestFile { guest, origin } in &case.files {
                let (host, contents) = made[origin].clone()?;
                files.push((host, guest.as_str()));
                digests.push((guest, contents));
            }
            Ok(Built { case, files, key: digest((&case.command, case.packages, case.timeout_s, digests)) })
        };
        Ok(cases.iter().map(assemble).collect())
    }

    pub fn program(&self, recipe: &Recipe) -> Result<PathBuf> {
        recipe.build(&self.programs)?.map_err(|complaint| anyhow!("{}", String::from_utf8_lossy(&complaint)))
    }

    fn make(&self, origin: &Origin) -> Result<Made> {
        let path = match origin {
            Origin::Copy(path) => Ok(path.clone()),
            Origin::Compile(recipe) => recipe.build(&self.programs)?,
        };
        match path {
            Ok(path) => digest_files(&path).map(|contents| Ok((path, contents))),
            Err(complaint) => Ok(Err(complaint)),
        }
    }

    pub fn linux_result(&self, built: &Built<'_>) -> Option<Outcome> {
        match frames::read(&mut fs::read(self.result_path(built)).ok()?.as_slice()).ok()?? {
            Frame::End(_, outcome) => Some(outcome),
            Frame::Start(_) => None,
        }
    }

    pub fn keep_linux_result(&self, built: &Built<'_>, outcome: &Outcome) -> Result<()> {
        if let Some(frame) = frames::encode_end(outcome) {
            let mut file = tempfile::NamedTempFile::new_in(&self.results)?;
            file.write_all(&frame)?;
            file.persist(self.result_path(built))?;
        }
        Ok(())
    }

    fn result_path(&self, built: &Built<'_>) -> PathBuf {
        self.results.join(format!("{:016x}", built.key))
    }
}

#[test]
fn a_result_is_kept_until_a_file_of_the_case_changes() {
    let directory = tempfile::tempdir().unwrap();
    let (store, script) = (Store::open(directory.path()).unwrap(), directory.path().join("script"));
    let cases = [Case { files: vec![GuestFile::copy(&script, "/script")], ..Case::default() }];
    let built_from = |text: &str| {
        fs::write(&script, text).unwrap();
        store.build(&cases).unwrap().remove(0).unwrap()
    };
    let outcome = Outcome { end: crate::case::End::Signal(9), output: b"two\nlines".into() };
    store.keep_linux_result(&built_from("one"), &outcome).unwrap();
    assert_eq!(store.linux_result(&built_from("two")), None);
    assert_eq!(store.linux_result(&built_from("one")), Some(outcome));
}
