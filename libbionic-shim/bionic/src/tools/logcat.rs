//! `logcat`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::{Result, print, priority};
use crate::log::{self, BUFFERS, PRIORITIES, Reader, Record};
use crate::system::Shown;

const USAGE: &str =
    "usage: logcat [-c] [-d] [-s] [-t COUNT] [-m COUNT] [-b BUFFER] [-v FORMAT] [--pid PID] [TAG:PRIORITY...]";
/// How long it sleeps when there is nothing new.
const PAUSE_US: u32 = 100_000;

unsafe extern "C" {
    /// The structure starts with the second, minute, hour, day and month.
    safe fn localtime_r(seconds: &i64, time: &mut [i32; 14]) -> usize;
    safe fn usleep(microseconds: u32) -> i32;
}

#[derive(Clone, Copy, Default)]
enum Format {
    Brief,
    Raw,
    Tag,
    #[default]
    ThreadTime,
    Time,
}

#[derive(Default)]
struct Options<'a> {
    clears: bool,
    /// It stops at the end of the log.
    dumps: bool,
    last: Option<usize>,
    limit: Option<usize>,
    pid: Option<usize>,
    buffers: Vec<u32>,
    format: Format,
    /// The lowest priority for a tag, or for `*`. The last that is given holds.
    filters: Vec<(&'a [u8], i32)>,
}

fn number(word: &[u8]) -> Result<Option<usize>> {
    let number = str::from_utf8(word).ok().and_then(|text| text.parse().ok());
    number.map(Some).ok_or_else(|| format!("'{}' is not a number", Shown(word)))
}

impl<'a> Options<'a> {
    fn parse(arguments: &[&'a [u8]]) -> Result<Self> {
        let mut options = Self::default();
        let mut words = arguments.iter().copied();
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or(USAGE);
            match word {
                b"-c" => options.clears = true,
                b"-d" => options.dumps = true,
                b"-s" => options.filters.insert(0, (b"*", log::SILENT)),
                b"-t" => (options.last, options.dumps) = (number(value()?)?, true),
                b"-m" => options.limit = number(value()?)?,
                b"-b" => value()?.split(|&byte| byte == b',').try_for_each(|name| options.add_buffer(name))?,
                b"-v" => options.set_format(value()?)?,
                b"--pid" => options.pid = number(value()?)?,
                _ if word.starts_with(b"--pid=") => options.pid = number(&word[b"--pid=".len()..])?,
                [b'-', ..] => return Err(USAGE.into()),
                _ => word.split(|byte| b" ,".contains(byte)).try_for_each(|filter| options.add_filter(filter))?,
            }
        }
        Ok(options)
    }

    fn add_buffer(&mut self, name: &[u8]) -> Result {
        let before = self.buffers.len();
        let chosen = BUFFERS.iter().zip(0..).filter(|(own, _)| name == b"all" || name == own.as_bytes());
        self.buffers.extend(chosen.map(|(_, index)| index));
        let unknown = || format!("'{}' is not one of the buffers {} and all", Shown(name), BUFFERS.join(", "));
        if self.buffers.len() > before { Ok(()) } else { Err(unknown()) }
    }

    fn set_format(&mut self, name: &[u8]) -> Result {
        self.format = match name {
            b"brief" => Format::Brief,
            b"raw" => Format::Raw,
            b"tag" => Format::Tag,
            b"threadtime" => Format::ThreadTime,
            b"time" => Format::Time,
            _ => {
                return Err(format!(
                    "'{}' is not one of the formats brief, raw, tag, threadtime and time",
                    Shown(name)
                ));
            }
        };
        Ok(())
    }

    fn add_filter(&mut self, filter: &'a [u8]) -> Result {
        self.filters.push(match filter.iter().rposition(|&byte| byte == b':') {
            Some(colon) if &filter[colon..] == b":*" => (&filter[..colon], log::VERBOSE),
            Some(colon) => (&filter[..colon], priority(&filter[colon + 1..])?),
            None => (filter, log::VERBOSE),
        });
        Ok(())
    }

    fn shows(&self, record: &Record) -> bool {
        let minimum = |tag: &[u8]| self.filters.iter().rfind(|filter| filter.0 == tag).map(|filter| filter.1);
        record.priority >= minimum(&record.tag).or(minimum(b"*")).unwrap_or(0)
            && self.pid.is_none_or(|pid| pid == record.pid as usize)
            && (self.buffers.is_empty() || self.buffers.contains(&record.buffer))
    }
}

fn prefix(record: &Record, format: Format) -> String {
    let Record { pid, tid, milliseconds, .. } = record;
    let (tag, letter) = (format!("{}", Shown(&record.tag)), PRIORITIES[record.priority as usize] as char);
    let mut fields = [0; 14];
    localtime_r(&record.seconds, &mut fields);
    let [second, minute, hour, day, month, ..] = fields;
    let time = format!("{:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milliseconds:03}", month + 1);
    match format {
        Format::Brief => format!("{letter}/{tag:8}({pid:5}): "),
        Format::Raw => String::new(),
        Format::Tag => format!("{letter}/{tag:8}: "),
        Format::ThreadTime => format!("{time} {pid:5} {tid:5} {letter} {tag:8}: "),
        Format::Time => format!("{time} {letter}/{tag:8}({pid:5}): "),
    }
}

pub fn run(arguments: &[&[u8]]) -> Result {
    let options = Options::parse(arguments)?;
    let failed = |errno| format!("{}: {errno}", Shown(log::PATH.to_bytes()));
    if options.clears {
        return log::clear().map_err(failed);
    }
    let mut reader = Reader::open().map_err(failed)?;
    let mut left = options.limit.unwrap_or(usize::MAX);
    loop {
        let mut records = reader.read().map_err(failed)?;
        records.retain(|record| options.shows(record));
        let skipped = options.last.map_or(0, |last| records.len().saturating_sub(last));
        for record in records.iter().skip(skipped).take(left) {
            let prefix = prefix(record, options.format);
            let lines = record.message.strip_suffix(b"\n").unwrap_or(&record.message).split(|&byte| byte == b'\n');
            print(&lines.flat_map(|line| [prefix.as_bytes(), line, b"\n"]).collect::<Vec<_>>())?;
            left -= 1;
        }
        if options.dumps || left == 0 {
            return Ok(());
        }
        usleep(PAUSE_US);
    }
}
