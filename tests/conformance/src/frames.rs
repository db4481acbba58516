//! The list that `guest/runner.c` reads, and the frames that it writes.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::case::{Case, End, Outcome};

/// The number is the case's line in the list.
#[derive(Debug, PartialEq, Eq)]
pub enum Frame {
    Start(usize),
    End(usize, Outcome),
}

pub fn list_line(case: &Case, timeout_s: u64) -> Result<String> {
    let is_plain = |word: &String| !word.is_empty() && !word.contains(['\t', '\n', '\0']);
    ensure!(case.command.iter().all(is_plain), "{}: a word of its command is empty or holds a tab", case.name);
    Ok(format!("{timeout_s}\t{}\t\n", case.command.join("\t")))
}

/// `None` at the end of the stream.
pub fn read(stream: &mut impl BufRead) -> Result<Option<Frame>> {
    let mut line = String::new();
    if stream.read_line(&mut line)? == 0 {
        return Ok(None);
    }
    let stray = || format!("the runner wrote {line:?}");
    match line.strip_suffix('\n').with_context(stray)?.split(' ').collect::<Vec<_>>()[..] {
        ["start", index] => Ok(Some(Frame::Start(index.parse().with_context(stray)?))),
        ["end", index, kind, number, length] => {
            let (end, length) = End::parse(kind, number).zip(length.parse().ok()).with_context(stray)?;
            let mut output = Vec::new();
            ensure!(stream.take(length).read_to_end(&mut output)? as u64 == length, "a case's output was cut short");
            Ok(Some(Frame::End(index.parse().with_context(stray)?, Outcome { end, output })))
        }
        _ => bail!(stray()),
    }
}

/// `None` for an end that the runner cannot report.
pub fn encode_end(outcome: &Outcome) -> Option<Vec<u8>> {
    let (kind, number) = outcome.end.words()?;
    Some([format!("end 0 {kind} {number} {}\n", outcome.output.len()).as_bytes(), &outcome.output].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_that_looks_like_a_frame_stays_output() {
        let mut stream = &b"start 3\nend 3 exit 1 8\nstart 4\n"[..];
        assert_eq!(read(&mut stream).unwrap(), Some(Frame::Start(3)));
        let outcome = Outcome { end: End::Exit(1), output: b"start 4\n".into() };
        assert_eq!(read(&mut stream).unwrap(), Some(Frame::End(3, outcome)));
        assert_eq!(read(&mut stream).unwrap(), None);
    }

    #[test]
    fn a_damaged_frame_is_an_error() {
        for text in ["start 1", "start x\n", "end 0 exit 0 5\nfour", "end 0 gone 0 0\n", "hello\n"] {
            assert!(read(&mut text.as_bytes()).is_err(), "{text:?}");
        }
    }

    #[test]
    fn a_word_cannot_split_the_list() {
        let case = |word: &str| Case { command: vec!["sh".into(), word.into()], ..Case::default() };
        assert_eq!(list_line(&case("a b"), 5).unwrap(), "5\tsh\ta b\t\n");
        assert!(list_line(&case("a\nb"), 5).is_err());
    }
}
