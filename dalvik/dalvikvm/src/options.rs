//! The command line.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use quoll_os::process::variable;
use quoll_vm::{Mode, Options, Verbosity};

pub const USAGE: &str = "\
Usage: dalvikvm [OPTION...] -cp PATH CLASS [ARGUMENT...]

  -cp PATH, -classpath PATH  DEX files and archives of them, with colons between
  -DNAME=VALUE               Sets a system property
  -XmxSIZE                   The largest heap, from 2m to 3g (256m)
  -XssSIZE                   The stack of a new thread, from 64k to 1g (1m)
  -Xint                      Compiles nothing
  -Xcompile                  Compiles each method at its first call
  -verbose:jit               Tells what is compiled, left and discarded
  -verbose:code              Also lists the compiler's graphs and machine code
  -version, -help
";

const BOOT_FILES: [&str; 3] = ["quoll.dex", "core.dex", "icu.dex"];

pub enum Command {
    Run { options: Options, class: String, arguments: Vec<String> },
    Help,
    Version,
}

pub fn parse(words: impl IntoIterator<Item = String>) -> Result<Command, String> {
    let root = variable(c"ANDROID_ROOT").unwrap_or("/system".into());
    let mut options = Options {
        heap_bytes: 256 << 20,
        stack_bytes: 1 << 20,
        boot_class_path: BOOT_FILES.map(|file| format!("{root}/framework/{file}")).into(),
        class_path: variable(c"CLASSPATH").unwrap_or(".".into()),
        ..Options::default()
    };
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        match (word.as_str(), word.split_at_checked(4)) {
            ("-cp" | "-classpath", _) => options.class_path = words.next().ok_or(format!("{word} needs a path"))?,
            ("-Xint", _) => options.mode = Mode::Interpret,
            ("-Xcompile", _) => options.mode = Mode::Compile,
            ("-verbose:jit", _) => options.verbosity = Verbosity::Events,
            ("-verbose:code", _) => options.verbosity = Verbosity::Code,
            ("-help" | "--help" | "-h", _) => return Ok(Command::Help),
            ("-version" | "--version" | "-showversion", _) => return Ok(Command::Version),
            (_, Some(("-Xmx", text))) => options.heap_bytes = size(&word, text, 2 << 20, 3 << 30)?,
            (_, Some(("-Xss", text))) => options.stack_bytes = size(&word, text, 64 << 10, 1 << 30)?,
            // The heap takes memory as it needs it, so there is nothing to do for a starting size.
            (_, Some(("-Xms", text))) => _ = size(&word, text, 0, 3 << 30)?,
            _ => match word.strip_prefix("-D") {
                Some(property) if property.is_empty() || property.starts_with('=') => {
                    return Err(format!("{word} names no property"));
                }
                Some(property) => {
                    options.properties.push(format!("{property}{}", if property.contains('=') { "" } else { "=" }))
                }
                None if word.starts_with('-') => return Err(format!("there is no option {word}")),
                None => return Ok(Command::Run { options, class: word, arguments: words.collect() }),
            },
        }
    }
    Err("a class name is needed".into())
}

fn size(option: &str, text: &str, min_bytes: usize, max_bytes: usize) -> Result<usize, String> {
    let unit = [['k', 'K'], ['m', 'M'], ['g', 'G']].into_iter().zip([10, 20, 30]);
    let (digits, shift) =
        unit.into_iter().find_map(|(letters, shift)| Some((text.strip_suffix(letters)?, shift))).unwrap_or((text, 0));
    let size_bytes = digits.parse::<usize>().ok().and_then(|count| count.checked_mul(1 << shift));
    let size_bytes = size_bytes.filter(|size_bytes| (min_bytes..=max_bytes).contains(size_bytes));
    size_bytes.ok_or(format!("{option}: the size must be from {}k to {}g", min_bytes >> 10, max_bytes >> 30))
}
