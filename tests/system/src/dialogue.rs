//! A command that runs while the test reads its lines and tells it when to go on.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::outcome::Outcome;

/// The command is killed if the test fails first.
pub struct Dialogue {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Dialogue {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    pub fn say(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// The first line that has `text` in it, without its end.
    #[track_caller]
    pub fn skip_to(&mut self, text: &str) -> String {
        let mut skipped = String::new();
        loop {
            let start = skipped.len();
            let has_ended = self.output.read_line(&mut skipped).unwrap() == 0;
            assert!(!has_ended, "it ended without '{text}': {}", Outcome { stdout: skipped.into(), ..self.finish() });
            if skipped[start..].contains(text) {
                return skipped[start..].trim_end().into();
            }
        }
    }

    #[track_caller]
    pub fn line(&mut self) -> String {
        self.skip_to("")
    }

    #[track_caller]
    pub fn expect(&mut self, line: &str) {
        assert_eq!(self.line(), line);
    }

    /// Ends its input. The outcome has the output that has not been read.
    pub fn finish(&mut self) -> Outcome {
        self.child.stdin = None;
        let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
        self.output.read_to_end(&mut stdout).unwrap();
        self.child.stderr.as_mut().unwrap().read_to_end(&mut stderr).unwrap();
        Outcome { status: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Dialogue {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
