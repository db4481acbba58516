//! The tools that only print.

use std::path::Path;

use anyhow::{Context, bail, ensure};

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

/// Only with no conversion but `%s`, and no escape but `\n` and `\t`.
pub fn printf(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [format, arguments @ ..] = call.words else { bail!("it has no format") };
    let format = format.replace("\\n", "\n").replace("\\t", "\t");
    let pieces: Vec<_> = format.split("%s").collect();
    ensure!(pieces.len() == arguments.len() + 1 && !pieces.concat().contains(['%', '\\']), "not run");
    let arguments = arguments.iter().map(String::as_str).chain([""]);
    Ok(Some(pieces.into_iter().zip(arguments).flat_map(<[&str; 2]>::from).collect()))
}

pub fn uname(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    match call.words.join(" ").as_str() {
        "" | "-s" => line("Linux"),
        "-m" => line("aarch64"),
        _ => bail!("not run"),
    }
}

/// Only one field of each line of its input.
pub fn cut(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let index = call.value(&["-f"]).and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
    let index = index.filter(|_| call.operands.is_empty()).context("not run")?;
    let delimiter = call.value(&["-d"]).unwrap_or("\t");
    let field = |line: &str| {
        let field = if line.contains(delimiter) { line.split(delimiter).nth(index).unwrap_or_default() } else { line };
        format!("{field}\n")
    };
    Ok(Some(call.input.context("its input is unknown")?.lines().map(field).collect()))
}
