//! Builds programs, such as tests and benchmarks, from Java and smali.

use std::path::{Path, PathBuf};

use anyhow::Result;
use fs_err as fs;

use crate::batch::{Job, Tools, Warnings};
use crate::cache::{self, Store, files_below};
use crate::{ClassLibrary, progress};

#[derive(Clone, Default)]
pub struct Program {
    /// Files whose names end in `.java` or `.smali`. Others are ignored.
    pub sources: Vec<PathBuf>,
    /// Directories of Java sources that it may use, but that are not part of it.
    pub beside: Vec<PathBuf>,
    /// Our programs may have no warning, and may use our additions to the class library.
    pub is_ours: bool,
}

/// A program in the cache.
#[derive(Clone, Debug)]
pub struct Built(PathBuf);

impl Built {
    /// The archive of its DEX files.
    pub fn jar(&self) -> PathBuf {
        self.0.join("program.jar")
    }

    /// The DEX file of its Java, or of its smali if it has no Java.
    pub fn dex(&self) -> PathBuf {
        self.0.join("classes.dex")
    }

    /// The directory of what `javac` made of it, which a JVM can run.
    pub fn classes(&self) -> PathBuf {
        self.0.join("classes")
    }
}

impl Program {
    fn sources(&self, extension: &str) -> Vec<PathBuf> {
        self.sources.iter().filter(|file| file.extension() == Some(extension.as_ref())).cloned().collect()
    }

    fn job(&self, library: &[PathBuf], built: &Built) -> Job {
        let (java, smali) = (self.sources("java"), self.sources("smali"));
        let (mut job, mut dex_files) = (Job::default(), Vec::new());
        if !java.is_empty() {
            let warnings = if self.is_ours { Warnings::Fatal } else { Warnings::Ignored };
            let library: Vec<&Path> = library.iter().map(PathBuf::as_path).collect();
            job.javac(&built.classes(), &java, &library, &self.beside, warnings);
            job.dx(&built.dex(), &built.classes());
            dex_files.push(built.dex());
        }
        if !smali.is_empty() {
            let dex = if java.is_empty() { built.dex() } else { built.0.join("classes2.dex") };
            job.smali(&dex, &smali);
            dex_files.push(dex);
        }
        job.zip(&built.jar(), &dex_files);
        job
    }
}

impl ClassLibrary {
    /// Builds those of `programs` that the cache lacks. For one that does not build, it gives what the tools printed.
    pub fn build(&self, programs: &[Program]) -> Result<Vec<Result<Built, String>>> {
        let store = Store::open("programs")?;
        let library = |program: &Program| match program.is_ours {
            true => vec![self.our_classes(), self.core_classes(), self.icu_jar()],
            false => vec![self.core_classes()],
        };
        let mut results = Vec::new();
        for program in programs {
            let beside = program.beside.iter().map(|directory| files_below(directory)).collect::<Result<Vec<_>>>()?;
            let inputs = (library(program), cache::contents(&program.sources)?, cache::contents(&beside.concat())?);
            results.push(Ok(Built(store.entry(inputs))));
        }

        let is_missing = |result: &Result<Built, String>| result.as_ref().is_ok_and(|built| !built.0.is_dir());
        if !results.iter().any(is_missing) {
            return Ok(results);
        }
        let scratch = store.scratch()?;
        let missing: Vec<_> = (0..programs.len()).filter(|&index| is_missing(&results[index])).collect();
        let new = |index: usize| Built(scratch.path().join(index.to_string()));
        if missing.len() > 20 {
            progress(&format!("Building {} Java programs", missing.len()));
        }
        missing.iter().try_for_each(|&index| fs::create_dir(new(index).0))?;
        let job = |&index: &usize| programs[index].job(&library(&programs[index]), &new(index));
        let errors = self.tools.run_all(&missing.iter().map(job).collect::<Vec<_>>())?;
        let _lock = store.lock()?;
        for (index, errors) in missing.into_iter().zip(errors) {
            match (errors, &results[index]) {
                (Some(errors), _) => results[index] = Err(errors),
                // Another process may have built the same in the meantime.
                (None, Ok(built)) if !built.0.is_dir() => fs::rename(new(index).0, &built.0)?,
                (None, _) => {}
            }
        }
        Ok(results)
    }

    /// `dx` itself, as a program for the runtime.
    pub fn dx(&self) -> Result<Built> {
        self.build_one(Program { sources: files_below(&Tools::dx_sources()?)?, ..Program::default() })
    }

    /// Builds one program.
    pub fn build_one(&self, program: Program) -> Result<Built> {
        self.build(&[program])?.remove(0).map_err(anyhow::Error::msg)
    }
}
