//! Finds the files that a system description names, and checks that they suit it.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};

use quoll_protocol::board::BoardInfo;
use quoll_sel4::{BUNDLED_SYMBOL, LABELS_SYMBOL};
use quoll_system::{Domain, Mistakes, Region, System, overlap};
use zerocopy::IntoBytes;

use crate::program::Program;
use crate::{Board, Error, Inputs, OwnProgram, Result, handover, panics};

/// What Microkit's tool writes into every program, with each one's size.
const MICROKIT_SYMBOLS: [(&str, u64); 6] = [
    ("microkit_name", 64),
    ("microkit_passive", 1),
    ("microkit_irqs", 8),
    ("microkit_notifications", 8),
    ("microkit_pps", 8),
    ("microkit_ioports", 8),
];
/// Every program that is linked with `libmicrokit` has this.
const LIBMICROKIT_SYMBOL: &str = "microkit_have_signal";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Abi {
    Bundled,
    Microkit,
}

pub struct Sources<'a> {
    inputs: &'a Inputs<'a>,
    board: BoardInfo,
}

impl<'a> Sources<'a> {
    pub fn new(board: Board, inputs: &'a Inputs<'a>) -> Self {
        Self { inputs, board: BoardInfo::new(board.name, board.ram_bytes, board.screen) }
    }

    pub fn system_path(&self) -> &Path {
        self.inputs.system_path
    }

    pub fn report(&self, mistakes: Mistakes) -> Error {
        Error(mistakes.report(self.inputs.system_path.display()))
    }

    /// The checked system, and the program of each of its protection domains.
    pub fn system(&self, abi: Abi) -> Result<(System, Vec<Program>)> {
        let length = |name: &str| match self.given(name) {
            Some(bytes) => Ok(bytes.len() as u64),
            None => self.find(name).map(|(_, length_bytes)| length_bytes),
        };
        let parse = |text: &[u8]| quoll_system::parse(text, &length).map_err(|mistakes| self.report(mistakes));
        let mut system = parse(self.inputs.system)?;
        if let Some(text) = handover::with_small_offered_pages(&system) {
            system = parse(text.as_bytes())?;
        }
        let mut mistakes = Mistakes::default();
        let mut programs = Vec::new();
        for domain in &system.domains {
            match self.program(domain, abi) {
                Ok(program) => {
                    check_program(&mut mistakes, &system, domain, &program);
                    programs.push(program);
                }
                Err(cause) => mistakes.add(domain.program.line, cause),
            }
        }
        if programs.len() == system.domains.len()
            && let Some(text) = panics::with_panic_channels(&system, &programs)
        {
            system = parse(text.as_bytes())?;
        }
        handover::check(&mut mistakes, &system, &programs);
        match abi {
            Abi::Bundled => crate::bundled::check(&mut mistakes, &system),
            Abi::Microkit => crate::microkit::check(&mut mistakes, &system),
        }
        mistakes.or((system, programs)).map_err(|mistakes| self.report(mistakes))
    }

    pub fn own_programs(&self, system: &System) -> Vec<OwnProgram> {
        let own = system.domains.iter().filter_map(|domain| {
            let name = domain.program.path_for_symbols.as_ref().unwrap_or(&domain.program.path);
            let (path, _) = self.find(name).ok().filter(|_| self.given(name).is_none())?;
            Some(OwnProgram { domain: domain.name.clone(), path })
        });
        own.collect()
    }

    pub fn built_in(&self, name: &str) -> Result<Program> {
        let bytes = self.given(name).ok_or_else(|| Error::built_in(name, "it is missing"))?;
        Program::parse(bytes).map_err(|cause| Error::built_in(name, cause))
    }

    /// What the region holds at boot, up to where only zeros follow.
    pub fn prefill(&self, region: &Region) -> Result<Cow<'_, [u8]>> {
        let Some(prefill) = &region.prefill else { return Ok(Cow::Borrowed(&[])) };
        self.read(&prefill.path)
            .and_then(|bytes| match bytes.len() as u64 == prefill.length_bytes {
                true => Ok(bytes),
                false => Err(format!("'{}' changed while the image was made", prefill.path)),
            })
            .map_err(|cause| self.report(Mistakes::one(region.line, cause)))
    }

    pub fn read(&self, name: &str) -> Result<Cow<'_, [u8]>, String> {
        if let Some(bytes) = self.given(name) {
            return Ok(bytes.into());
        }
        let (path, _) = self.find(name)?;
        fs::read(&path).map(Cow::from).map_err(|error| Error::io("read", &path, error).0)
    }

    fn given(&self, name: &str) -> Option<&[u8]> {
        let file = self.inputs.files.iter().find(|file| file.0 == name).map(|file| file.1);
        file.or((name == "board.info").then(|| self.board.as_bytes()))
    }

    /// The path and length of a file beside the description.
    fn find(&self, name: &str) -> Result<(PathBuf, u64), String> {
        let path = self.inputs.system_path.parent().unwrap_or(Path::new("")).join(name);
        match fs::metadata(&path) {
            Ok(metadata) if metadata.is_file() => Ok((path, metadata.len())),
            Ok(_) => Err(format!("{} is not a regular file", path.display())),
            Err(error) => Err(Error::io("read", &path, error).0),
        }
    }

    fn program(&self, domain: &Domain, abi: Abi) -> Result<Program, String> {
        let parse = |name: &str| Program::parse(&self.read(name)?).map_err(|cause| format!("'{name}' {cause}"));
        let name = &domain.program.path;
        let mut program = parse(name)?;
        if let Some(other) = &domain.program.path_for_symbols {
            program.symbols = parse(other)?.symbols;
        }
        let has = |symbol: &str| program.symbols.contains_key(symbol);
        if abi == Abi::Bundled && (has(LABELS_SYMBOL) || has(LIBMICROKIT_SYMBOL)) {
            return Err(format!("'{name}' was built for Microkit's kernel; use --kernel microkit"));
        }
        if abi == Abi::Microkit && has(BUNDLED_SYMBOL) {
            return Err(format!(
                "'{name}' was built for the bundled kernel; build it with quoll-sel4's feature microkit"
            ));
        }
        for (symbol, size_bytes) in MICROKIT_SYMBOLS {
            let hint = "a protection domain is linked with quoll-pd or libmicrokit, and not stripped";
            program.symbol(symbol, size_bytes).map_err(|cause| format!("'{name}' {cause}: {hint}"))?;
        }
        Ok(program)
    }
}

fn check_program(mistakes: &mut Mistakes, system: &System, domain: &Domain, program: &Program) {
    let name = &domain.program.path;
    for setvar in &domain.setvars {
        if let Err(cause) = program.symbol(&setvar.symbol, 8) {
            mistakes.add(setvar.line, format!("'{name}' {cause}"));
        }
    }
    for pages in program.segments.iter().map(|segment| segment.pages()) {
        if pages.end > domain.stack().start {
            mistakes.add(domain.program.line, format!("'{name}' at {pages:#x?} does not lie below its stack"));
        }
        for map in domain.maps.iter().filter(|map| overlap(&system.addresses(map), &pages)) {
            let (region, addresses) = (&system.regions[map.region].name, system.addresses(map));
            mistakes.add(map.line, format!("'{region}' at {addresses:#x?} overlaps '{name}' at {pages:#x?}"));
        }
    }
}

/// The RAM of a system's programs, stacks, and regions that have no fixed address.
pub fn ram_bytes(system: &System, programs: &[Program]) -> u64 {
    let regions = system.regions.iter().filter(|region| region.phys_addr.is_none()).map(|region| region.size_bytes);
    let segments = programs.iter().flat_map(|program| &program.segments).map(|segment| segment.pages_bytes());
    regions.chain(segments).chain(system.domains.iter().map(|domain| domain.stack_bytes)).sum()
}
