//! An app's manifest: `NAME.manifest` in [`DIRECTORY`], with one `key = value` a line. `docs/apps.md` lists the keys.

mod limits;

use std::fmt;
use std::path::{Path, PathBuf};

pub use limits::Limits;

pub const DIRECTORY: &str = "/system/apps";
/// What the phone starts at boot, each followed by a NUL: the name of an app, or the absolute path of a program.
pub const BOOT_LIST: &str = "/system/apps/boot";

const EXTENSION: &str = "manifest";
const KEYS: [&str; 9] =
    ["label", "program", "colour", "icon", "needs", "priority", "memory.max", "pids.max", "cpu.weight"];
const PROGRAMS: &str = "/system/bin";
const DEFAULT_RGB: u32 = 0x607090;
const MAX_BYTES: usize = 16 << 10;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    pub name: String,
    pub label: String,
    pub program: PathBuf,
    pub rgb: u32,
    /// Outlines in a square of 24, as SVG's path data, one a line.
    pub icon: String,
    /// Without them it is not an app.
    pub needs_sensors: bool,
    /// The highest real-time priority that its threads may take, or 0.
    pub priority: u8,
}

/// It prints as `LINE: CAUSE`, to follow the file's name and a colon.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub line: u32,
    pub cause: String,
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.line, self.cause)
    }
}

impl std::error::Error for Error {}

/// The name of the app that a file describes, if it is a manifest.
pub fn app_name(file: &Path) -> Option<&str> {
    let name = file.file_stem()?.to_str().filter(|name| !name.starts_with('.'))?;
    file.extension()?.eq_ignore_ascii_case(EXTENSION).then_some(name)
}

impl Manifest {
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        Self::parse_with_limits(name, bytes).map(|(manifest, _)| manifest)
    }

    pub fn parse_with_limits(name: &str, bytes: &[u8]) -> Result<(Self, Limits), Error> {
        if bytes.len() > MAX_BYTES {
            let cause = format!("the file has {} bytes, but a manifest may have {MAX_BYTES}", bytes.len());
            return Err(Error { line: 1, cause });
        }
        let text = quoll_text::decode(bytes).map_err(|error| Error { line: error.line, cause: error.to_string() })?;
        let program = Path::new(PROGRAMS).join(name);
        let mut manifest = Self { name: name.into(), label: name.into(), program, rgb: DEFAULT_RGB, ..Self::default() };
        let (mut limits, mut seen) = (Limits::default(), Vec::new());
        for (text, line) in text.lines().map(str::trim).zip(1..) {
            if !text.is_empty() && !text.starts_with(['#', ';']) {
                manifest.read_line(text, &mut limits, &mut seen).map_err(|cause| Error { line, cause })?;
            }
        }
        Ok((manifest, limits))
    }

    fn read_line(&mut self, text: &str, limits: &mut Limits, seen: &mut Vec<String>) -> Result<(), String> {
        let (key, value) = text.split_once(['=', ':']).ok_or("a line has a key, '=' and a value")?;
        let (key, value) = (unquote(key).to_lowercase().replace("color", "colour"), unquote(value));
        if !["icon", "needs"].contains(&key.as_str()) && seen.contains(&key) {
            return Err(format!("'{key}' is given twice"));
        }
        match key.as_str() {
            key if KEYS.contains(&key) && value.is_empty() => return Err(format!("'{key}' has no value")),
            "label" => self.label = value.into(),
            "program" => self.program = Path::new(PROGRAMS).join(value),
            "colour" => self.rgb = colour(value)?,
            "icon" => self.icon += &outline(value)?,
            "needs" => self.read_needs(value, limits)?,
            "priority" => self.priority = priority(value)?,
            "memory.max" => limits.memory_max_bytes = limits::memory(value)?,
            "pids.max" => limits.pids_max = limits::pids(value)?,
            "cpu.weight" => limits.cpu_weight = limits::weight(value)?,
            _ => return Err(format!("there is no key '{key}'; there are {}", KEYS.join(", "))),
        }
        seen.push(key);
        Ok(())
    }

    fn read_needs(&mut self, list: &str, limits: &mut Limits) -> Result<(), String> {
        for need in list.split(',').flat_map(str::split_whitespace) {
            match need.to_lowercase().as_str() {
                "sensors" => self.needs_sensors = true,
                "network" => limits.has_network = true,
                _ => return Err(format!("an app can need 'sensors' and 'network', but not '{need}'")),
            }
        }
        Ok(())
    }
}

/// Takes off the space, a comment and a closing semicolon, and then a pair of quotation marks, which protect those.
fn unquote(text: &str) -> &str {
    fn tidy(text: &str) -> &str {
        quoll_text::before_comment(text, &['#', ';']).trim().trim_end_matches(';').trim_end()
    }
    let quoted = |(open, close): (char, char)| {
        let inside = text.trim_start().strip_prefix(open)?;
        let mut ends = inside.match_indices(close);
        ends.find(|(at, mark)| tidy(&inside[at + mark.len()..]).is_empty()).map(|(at, _)| &inside[..at])
    };
    [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')].into_iter().find_map(quoted).unwrap_or(tidy(text))
}

fn colour(value: &str) -> Result<u32, String> {
    let colour = value.parse::<svgtypes::Color>().or_else(|_| format!("#{value}").parse());
    let colour = colour.map_err(|_| format!("'{value}' is no colour; write one as in CSS, such as #2870f0 or teal"))?;
    Ok(u32::from_be_bytes([0, colour.red, colour.green, colour.blue]))
}

fn priority(value: &str) -> Result<u8, String> {
    value.parse().ok().filter(|&level| level <= 99).ok_or_else(|| format!("'{value}' is no priority from 0 to 99"))
}

fn outline(value: &str) -> Result<String, String> {
    match svgtypes::PathParser::from(value).find_map(Result::err) {
        Some(error) => Err(format!("the icon is not the path data of SVG, such as 'M4 4h16v16z': {error}")),
        None => Ok(format!("{value}\n")),
    }
}
