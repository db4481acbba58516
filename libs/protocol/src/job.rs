//! What the personality does after boot. The `quoll` command stores it in the root [archive](crate::archive).

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const VERSION: u32 = 2;

/// The first program, which runs as root, and its surroundings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job<'a> {
    /// A path, or a name without a slash to look up in the `PATH` of `environment`.
    pub program: &'a [u8],
    /// All of `argv`, with its first element.
    pub arguments: Strings<'a>,
    /// `NAME=value` pairs.
    pub environment: Strings<'a>,
    pub working_directory: &'a [u8],
    pub streams: Streams,
    /// Whether the `quoll` command is at the other end of the [link](crate::link). If not, nothing may wait for the
    /// link, and `streams` is the console.
    pub host_attached: bool,
    /// Absolute paths of programs to start beside it, in order, with the same environment and no arguments. Their
    /// output goes to the console, and their end does not end the job.
    pub apps: Strings<'a>,
    /// The same for programs that start before those, and again whenever they fail or are killed.
    pub services: Strings<'a>,
    /// Whether to report every system call: over the link if a host is attached, otherwise on the console.
    pub trace: bool,
    /// The seed for the guest's random numbers. Zeros ask for a run that can be repeated.
    pub seed: [u8; 32],
}

/// What the program's standard input, output and error are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Streams {
    /// Three separate streams that behave as pipes.
    Link,
    /// The console, which is also its controlling terminal.
    Console { rows: u16, columns: u16 },
}

/// A list of byte strings, each followed by a NUL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Strings<'a>(&'a [u8]);

impl<'a> Strings<'a> {
    /// `None` if the last string lacks its NUL.
    pub fn new(terminated: &'a [u8]) -> Option<Self> {
        matches!(terminated, [] | [.., 0]).then_some(Self(terminated))
    }

    /// The strings, without their NULs.
    pub fn iter(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        self.0.split_inclusive(|&byte| byte == 0).map(|string| &string[..string.len() - 1])
    }
}

/// Followed by the fields whose lengths it gives, in the order of [`Job::fields`].
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    version: U32,
    console: u8,
    host_attached: u8,
    trace: u8,
    rows: U16,
    columns: U16,
    seed: [u8; 32],
    lengths: [U32; 6],
}

impl<'a> Job<'a> {
    /// `None` if `bytes` are malformed or of another version.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (header, mut rest) = Header::ref_from_prefix(bytes).ok().filter(|(header, _)| header.version == VERSION)?;
        let [program, arguments, environment, working_directory, apps, services] =
            header.lengths.map(|length| rest.split_off(..length.get() as usize));
        Some(Self {
            program: program?,
            arguments: Strings::new(arguments?)?,
            environment: Strings::new(environment?)?,
            working_directory: working_directory?,
            streams: match header.console {
                0 => Streams::Link,
                _ => Streams::Console { rows: header.rows.get(), columns: header.columns.get() },
            },
            host_attached: header.host_attached != 0,
            apps: Strings::new(apps?)?,
            services: Strings::new(services?)?,
            trace: header.trace != 0,
            seed: header.seed,
        })
    }

    /// What follows an encoded job.
    pub(crate) fn trailer(bytes: &'a [u8]) -> Option<&'a [u8]> {
        let (header, rest) = Header::ref_from_prefix(bytes).ok()?;
        rest.get(header.lengths.iter().map(|length| length.get() as usize).sum()..)
    }

    /// Whether it is to take the same instructions each time, and so have its memory at the same addresses.
    pub fn is_repeatable(&self) -> bool {
        self.seed == [0; 32]
    }

    /// Passes the encoded job to `emit`, piece by piece.
    pub fn encode(&self, mut emit: impl FnMut(&[u8])) {
        let (console, rows, columns) = match self.streams {
            Streams::Link => (0, 0, 0),
            Streams::Console { rows, columns } => (1, rows, columns),
        };
        let header = Header {
            version: VERSION.into(),
            console,
            host_attached: self.host_attached.into(),
            trace: self.trace.into(),
            rows: rows.into(),
            columns: columns.into(),
            seed: self.seed,
            lengths: self.fields().map(|field| U32::new(field.len() as u32)),
        };
        emit(header.as_bytes());
        self.fields().into_iter().for_each(emit);
    }

    fn fields(&self) -> [&'a [u8]; 6] {
        [self.program, self.arguments.0, self.environment.0, self.working_directory, self.apps.0, self.services.0]
    }
}
