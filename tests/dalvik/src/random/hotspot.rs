//! Makes tests of random programs. What each must print is what it prints on the host's JVM.

use std::env;
use std::ops::Range;
use std::process::Command;

use anyhow::{Context, Result, anyhow};
use fs_err as fs;
use quoll_classlib::{Built, ClassLibrary, Program};

use super::{class_name, program};
use crate::real::output_of;
use crate::test::{Expected, PROGRAM, Test};

/// The seeds to test: the first `few`, or `many` others if `make fuzz` has set `QUOLL_FUZZ_SEED`.
pub fn seeds(few: u64, many: u64) -> Result<Range<u64>> {
    let Ok(seed) = env::var("QUOLL_FUZZ_SEED") else { return Ok(0..few) };
    let first = u64::from(seed.parse::<u32>().context("QUOLL_FUZZ_SEED is not a number")?) * many;
    Ok(first..first + many)
}

/// Builds a test for each seed.
pub fn tests(library: &ClassLibrary, seeds: Range<u64>) -> Result<Vec<Test>> {
    let scratch = tempfile::tempdir()?;
    let write = |seed| {
        let source = scratch.path().join(class_name(seed) + ".java");
        fs::write(&source, program(seed))?;
        Ok(Program { sources: vec![source], ..Program::default() })
    };
    let programs = seeds.clone().map(write).collect::<Result<Vec<_>>>()?;
    let test = |(seed, built): (u64, Result<Built, String>)| {
        let name = class_name(seed);
        let built = built.map_err(|errors| anyhow!("{name} does not build:\n{errors}"))?;
        let mut java = Command::new("java");
        java.args(["-Xint", "-XX:+UseSerialGC", "-cp"]).arg(built.classes()).arg(&name);
        let expected = Expected::Output(output_of(&mut java)?);
        Ok(Test {
            main: vec![name.clone()],
            name,
            options: Vec::new(),
            archives: vec![(PROGRAM.into(), Ok(built))],
            c_sources: Vec::new(),
            expected,
        })
    };
    seeds.zip(library.build(&programs)?).map(test).collect()
}
