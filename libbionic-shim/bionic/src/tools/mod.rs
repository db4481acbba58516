//! The commands that are links to `linker64`. The name by which it is run chooses one.

mod logcat;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::linker::file_name;
use crate::system::{STDERR, STDOUT, Shown, write_all};
use crate::{export, log, properties};

/// The error is a message for the user.
type Result<T = ()> = core::result::Result<T, String>;

pub fn run(words: &[&[u8]]) -> i32 {
    let (name, arguments) = words.split_first().map_or((&[][..], words), |(path, rest)| (file_name(path), rest));
    let result = match name {
        b"getprop" => getprop(arguments),
        b"setprop" => setprop(arguments),
        b"log" => write_log(arguments),
        b"logcat" => logcat::run(arguments),
        _ => list_symbols(arguments),
    };
    result.map_err(|message| write_all(STDERR, format!("{}: {message}\n", Shown(name)).as_bytes())).is_err().into()
}

fn print(parts: &[&[u8]]) -> Result {
    write_all(STDOUT, &parts.concat()).map_err(|errno| format!("cannot write: {errno}"))
}

fn list_symbols(arguments: &[&[u8]]) -> Result {
    let [b"--symbols"] = arguments else {
        return Err("Android programs name this as their interpreter; --symbols lists what its libraries export".into());
    };
    let names = export::all().map(|(name, _)| name.to_bytes().rsplit(|&byte| byte == b'.').next().unwrap_or_default());
    print(&names.flat_map(|name| [name, b"\n"]).collect::<Vec<_>>())
}

fn getprop(arguments: &[&[u8]]) -> Result {
    match *arguments {
        [] => {
            let mut all: Vec<_> = properties::all().map(|property| (property.name(), property.read().0)).collect();
            all.sort_unstable_by(|one, other| one.0.bytes().cmp(other.0.bytes()));
            all.iter().try_for_each(|(name, value)| print(&[b"[", name.bytes(), b"]: [", value.bytes(), b"]\n"]))
        }
        [name, ref default @ ..] if default.len() <= 1 && !name.starts_with(b"-") => {
            let found = properties::find(name).map(|property| property.read().0);
            let value = found.as_ref().map(|value| value.bytes()).filter(|value| !value.is_empty());
            print(&[value.or(default.first().copied()).unwrap_or_default(), b"\n"])
        }
        _ => Err("usage: getprop [NAME [DEFAULT]]".into()),
    }
}

fn setprop(arguments: &[&[u8]]) -> Result {
    let [name, value] = arguments else { return Err("usage: setprop NAME VALUE".into()) };
    properties::set(name, value).map_err(|refusal| format!("cannot set {}: {refusal}", Shown(name)))
}

fn priority(word: &[u8]) -> Result<i32> {
    let priority = word.first().filter(|_| word.len() == 1).and_then(|&letter| log::priority_of(letter));
    priority.ok_or_else(|| format!("'{}' is not one of the priorities V, D, I, W, E, F and S", Shown(word)))
}

fn write_log(mut arguments: &[&[u8]]) -> Result {
    let (mut level, mut tag) = (log::INFO, &b"log"[..]);
    loop {
        match arguments {
            [b"-p", letter, rest @ ..] => (level, arguments) = (priority(letter)?, rest),
            [b"-t", name, rest @ ..] => (tag, arguments) = (name, rest),
            [] | [[b'-', ..], ..] => return Err("usage: log [-p PRIORITY] [-t TAG] WORD...".into()),
            words => return log::write(log::MAIN, level, tag, &words.join(&b' ')).map_err(|errno| format!("{errno}")),
        }
    }
}
