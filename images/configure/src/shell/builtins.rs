//! The commands that belong to the shell, and the functions with which a script asks debconf.

use std::path::Path;

use quoll_root::recipe;

use super::{Flow, Jump, Shell};
use crate::tools;

/// Sourcing it would start debconf's front end.
const DEBCONF_LIBRARY: &str = "/usr/share/debconf/confmodule";

impl Shell<'_, '_> {
    /// `None` if there is no such builtin.
    pub(super) fn builtin(&mut self, name: &str, arguments: &[String]) -> Option<Flow> {
        let words: Vec<&str> = arguments.iter().map(String::as_str).collect();
        let succeeded_before = std::mem::replace(&mut self.succeeded, true);
        match (name, &words[..]) {
            (":" | "true" | "trap" | "umask", _) => {}
            ("false", _) => self.succeeded = false,
            ("break", _) => return Some(Err(Jump::Break)),
            ("continue", _) => return Some(Err(Jump::Continue)),
            ("return", _) => {
                self.succeeded = words.first().map_or(succeeded_before, |status| *status == "0");
                return Some(Err(Jump::Return));
            }
            ("exit", [] | ["0"]) => return Some(Err(Jump::Exit)),
            // Only a command that was left undone can have led here.
            ("exit", _) => self.succeeded = false,
            ("echo", ["-n", rest @ ..]) => self.print(&rest.join(" ")),
            ("echo", _) => self.print(&(words.join(" ") + "\n")),
            ("test", _) => return Some(self.test(&words)),
            ("[", [rest @ .., "]"]) => return Some(self.test(rest)),
            ("set", ["--", ..]) => self.scope.arguments = arguments[1..].into(),
            ("set", [first, ..]) if !first.starts_with(['-', '+']) => self.scope.arguments = arguments.into(),
            ("set", _) => {}
            ("shift", _) => {
                let count = words.first().and_then(|count| count.parse().ok()).unwrap_or(1);
                self.scope.arguments.drain(..self.scope.arguments.len().min(count));
            }
            ("unset", _) => words.iter().for_each(|name| _ = self.scope.variables.remove(*name)),
            ("cd", [path]) => self.scope.directory.push(path),
            ("eval", _) => return Some(self.source(&words.join(" "))),
            (".", [DEBCONF_LIBRARY]) => {}
            (".", [path, ..]) => {
                let text = self.system.read(self.scope.directory.join(path))?;
                return Some(
                    self.source(&text).or_else(|jump| if matches!(jump, Jump::Exit) { Err(jump) } else { Ok(()) }),
                );
            }
            ("command", ["-v", name]) | ("which" | "type", [name]) => match self.program(name) {
                Some(path) => self.print(&format!("{path}\n")),
                None => self.succeeded = false,
            },
            ("command" | "exec", _) => return Some(self.call(arguments)),
            ("db_get", [question]) => self.answer(self.system.answers.get(*question).cloned().unwrap_or_default()),
            ("db_set", [question, value @ ..]) => _ = self.system.answers.insert((*question).into(), value.join(" ")),
            // No question has been seen.
            ("db_fget", _) => self.answer("false".into()),
            _ if name.starts_with("db_") => {}
            _ => return None,
        }
        Some(Ok(()))
    }

    fn answer(&mut self, value: String) {
        self.scope.variables.insert("RET".into(), Some(value));
    }

    /// Where the program `name` is. The known tools count as installed.
    fn program(&self, name: &str) -> Option<String> {
        let paths = recipe::PROGRAM_DIRECTORIES.iter().map(|directory| Path::new(directory).join(name));
        let installed = paths.into_iter().find(|path| self.system.tree.get(path).is_some());
        let known = || tools::find(name).map(|_| Path::new("/usr/bin").join(name));
        installed.or_else(known).map(|path| path.display().to_string())
    }
}
