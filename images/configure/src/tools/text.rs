//! The tools that only print.

use std::path::Path;

use anyhow::{Context, bail};

use super::{Call, Outcome, line};
use crate::system::System;

pub fn cat(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    if call.operands.is_empty() {
        return Ok(Some(call.input.context("its input is unknown")?.into()));
    }
    Ok(call.operands.iter().map(|file| system.read(call.path(file))).collect())
}

pub fn basename(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [path, suffix @ ..] = &call.operands[..] else { bail!("it has no path") };
    let name = path.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    line(suffix.first().and_then(|suffix| name.strip_suffix(suffix)).unwrap_or(name))
}

pub fn dirname(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [path] = call.operands[..] else { bail!("it has no path") };
    line(Path::new(path).parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")).display())
}
