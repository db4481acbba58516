//! Reports the panics and faults of the user's own protection domains, which the console shows only in raw form.

use std::collections::HashSet;

use quoll_image::OwnProgram;
use quoll_protocol::supervisor::FATAL;

use super::backtrace;
use crate::failure;
use crate::symbols::ElfFile;

/// A domain that is restarted may fail in another way each time.
const MAX_REPORTS: usize = 20;

pub struct OwnFaults {
    /// Each by the name of its protection domain.
    programs: Vec<ElfFile>,
    /// What has been reported. A crash loop is reported once.
    causes: HashSet<String>,
    /// The last domain to panic. The trap that follows says nothing new.
    panicking: Option<String>,
}

impl OwnFaults {
    /// Reads the programs now, because the user may rebuild them during the run.
    pub fn new(programs: &[OwnProgram]) -> std::io::Result<Self> {
        let read =
            |own: &OwnProgram| Ok(ElfFile { name: own.domain.clone(), is_bare: true, bytes: fs_err::read(&own.path)? });
        let programs = programs.iter().map(read).collect::<std::io::Result<_>>()?;
        Ok(Self { programs, causes: HashSet::new(), panicking: None })
    }

    /// Looks at a `line` of the console. `console` gives the lines before it.
    pub fn watch(&mut self, line: &str, console: impl FnOnce() -> String) {
        let Some((file, cause, is_panic)) = self.programs.iter().find_map(|file| read(file, line)) else { return };
        let before = std::mem::replace(&mut self.panicking, is_panic.then(|| file.name.clone()));
        let is_trap_of_panic = !is_panic && (before.as_ref() == Some(&file.name) || cause.contains(" panicked"));
        if is_trap_of_panic || self.causes.len() == MAX_REPORTS || !self.causes.insert(cause.clone()) {
            return;
        }
        let calls = backtrace::describe_in(file, &cause, &console()).unwrap_or_default();
        [cause.as_str()].into_iter().chain(calls.lines()).for_each(failure::say);
    }
}

/// If `line` tells of a failure of the domain of `file`: the file, the cause, and whether it is a panic's own message.
fn read<'a>(file: &'a ElfFile, line: &str) -> Option<(&'a ElfFile, String, bool)> {
    let name = &file.name;
    if let Some(rest) = line.strip_prefix(&format!("{name}: panicked")) {
        return Some((file, format!("{name} panicked{rest}"), true));
    }
    let cause = match line.strip_prefix(&format!("supervisor: {name} ")) {
        Some(rest) => rest.rsplit_once("; ").map_or(rest, |(cause, _fate)| cause).into(),
        None => format!("faulted:{}", line.strip_prefix(&format!("{FATAL} {name} faulted"))?.split_once(':')?.1),
    };
    Some((file, format!("{name} {cause}"), false))
}
