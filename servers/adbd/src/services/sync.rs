//! `sync`, which carries the files of `adb push`, `pull` and `ls`.
//!
//! Every message starts with four letters and, but for some of ours, a little-endian `u32`: mostly the length of what
//! follows. The client sends a request with a path, and we answer it before the next is read.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, BufReader, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustix::io::Errno;
use zerocopy::IntoBytes;

use super::target::Target;
use crate::packet::malformed;

const MAX_PATH_BYTES: usize = 4096;
const MAX_DATA_BYTES: usize = 64 * 1024;

type Id = [u8; 4];

pub fn serve(socket: &UnixStream) -> io::Result<()> {
    let mut session = Session { input: BufReader::new(socket), output: socket };
    while session.serve_one()? {}
    Ok(())
}

struct Session<'a> {
    input: BufReader<&'a UnixStream>,
    output: &'a UnixStream,
}

/// A part of a file that is being pushed.
enum Piece {
    Data(Vec<u8>),
    /// With the time at which the file was last changed.
    Done(u32),
}

/// The two forms of a file's description. The first has 32 bits for the size, and all zeros for any error.
#[derive(Clone, Copy)]
enum Form {
    Short,
    Long,
}

impl Form {
    fn encode(self, metadata: io::Result<Metadata>) -> Vec<u8> {
        match (self, metadata) {
            (Self::Short, Ok(it)) => [it.mode(), it.size() as u32, it.mtime() as u32].as_bytes().into(),
            (Self::Short, Err(_)) => vec![0; 12],
            (Self::Long, Ok(it)) => [
                0u32.as_bytes(),
                [it.dev(), it.ino()].as_bytes(),
                [it.mode(), it.nlink() as u32, it.uid(), it.gid()].as_bytes(),
                [it.size() as i64, it.atime(), it.mtime(), it.ctime()].as_bytes(),
            ]
            .concat(),
            (Self::Long, Err(error)) => {
                [error.raw_os_error().unwrap_or(Errno::INVAL.raw_os_error()).as_bytes(), &[0; 64]].concat()
            }
        }
    }
}

impl Session<'_> {
    /// Returns whether more requests may follow.
    fn serve_one(&mut self) -> io::Result<bool> {
        let (id, length) = self.read_header()?;
        let argument = self.read_bytes(length, MAX_PATH_BYTES)?;
        let path = Path::new(OsStr::from_bytes(&argument));
        match &id {
            b"STAT" => self.send(&[&id, &Form::Short.encode(path.symlink_metadata())]),
            b"LST2" => self.send(&[&id, &Form::Long.encode(path.symlink_metadata())]),
            b"STA2" => self.send(&[&id, &Form::Long.encode(path.metadata())]),
            b"LIST" => self.list(path, b"DENT", Form::Short),
            b"LIS2" => self.list(path, b"DNT2", Form::Long),
            b"RECV" => self.pull(path),
            b"SEND" => self.push(&argument),
            b"QUIT" => return Ok(false),
            _ => Err(self.refuse("unknown request")),
        }
        .map(|()| true)
    }

    fn read_header(&mut self) -> io::Result<(Id, u32)> {
        let mut header = [[0; 4]; 2];
        self.input.read_exact(header.as_flattened_mut())?;
        Ok((header[0], u32::from_le_bytes(header[1])))
    }

    fn read_bytes(&mut self, length: u32, max_bytes: usize) -> io::Result<Vec<u8>> {
        if length as usize > max_bytes {
            return Err(self.refuse("the message is too long"));
        }
        let mut bytes = vec![0; length as usize];
        self.input.read_exact(&mut bytes).map(|()| bytes)
    }

    fn read_piece(&mut self) -> io::Result<Piece> {
        match self.read_header()? {
            (id, length) if id == *b"DATA" => self.read_bytes(length, MAX_DATA_BYTES).map(Piece::Data),
            (id, time_s) if id == *b"DONE" => Ok(Piece::Done(time_s)),
            _ => Err(self.refuse("invalid data message")),
        }
    }

    fn send(&mut self, pieces: &[&[u8]]) -> io::Result<()> {
        self.output.write_all(&pieces.concat())
    }

    fn send_bytes(&mut self, id: &Id, bytes: &[u8]) -> io::Result<()> {
        self.send(&[id, &(bytes.len() as u32).to_le_bytes(), bytes])
    }

    fn fail(&mut self, error: &io::Error) -> io::Result<()> {
        let text = error.to_string();
        self.send_bytes(b"FAIL", text.split(" (os error").next().unwrap_or_default().as_bytes())
    }

    /// Tells the client why the stream ends.
    fn refuse(&mut self, why: &'static str) -> io::Error {
        self.fail(&malformed(why)).err().unwrap_or(malformed(why))
    }

    /// The protocol has no way to say that a directory cannot be read.
    fn list(&mut self, directory: &Path, id: &Id, form: Form) -> io::Result<()> {
        for entry in fs::read_dir(directory).into_iter().flatten().map_while(Result::ok) {
            let name = entry.file_name();
            self.send(&[id, &form.encode(entry.metadata()), &(name.len() as u32).to_le_bytes(), name.as_bytes()])?;
        }
        let entry_bytes = form.encode(Err(io::ErrorKind::NotFound.into())).len() + size_of::<u32>();
        self.send(&[b"DONE", &vec![0; entry_bytes]])
    }

    fn pull(&mut self, path: &Path) -> io::Result<()> {
        let mut file = match File::open(path) {
            Ok(file) => file,
            Err(error) => return self.fail(&error),
        };
        let mut buffer = vec![0; MAX_DATA_BYTES];
        loop {
            match file.read(&mut buffer) {
                Ok(0) => return self.send_bytes(b"DONE", &[]),
                Ok(count) => self.send_bytes(b"DATA", &buffer[..count])?,
                Err(error) => return self.fail(&error),
            }
        }
    }

    /// `argument` is `PATH,MODE`. A failure is reported at once, so that the client can stop sending.
    fn push(&mut self, argument: &[u8]) -> io::Result<()> {
        let (path, mode) = split_mode(argument).ok_or_else(|| self.refuse("the path has no mode"))?;
        let mut target = Target::create(path, mode).map(Some).or_else(|error| self.fail(&error).map(|()| None))?;
        loop {
            match (self.read_piece()?, target.take()) {
                (Piece::Data(bytes), Some(mut open)) => match open.write(&bytes) {
                    Ok(()) => target = Some(open),
                    Err(error) => {
                        drop(open);
                        self.fail(&error)?;
                    }
                },
                (Piece::Data(_), None) => {}
                (Piece::Done(time_s), Some(open)) => {
                    return match open.finish(time_s) {
                        Ok(()) => self.send_bytes(b"OKAY", &[]),
                        Err(error) => self.fail(&error),
                    };
                }
                (Piece::Done(_), None) => return Ok(()),
            }
        }
    }
}

fn split_mode(argument: &[u8]) -> Option<(&Path, u32)> {
    let comma = argument.iter().rposition(|&byte| byte == b',')?;
    let mode = str::from_utf8(&argument[comma + 1..]).ok()?;
    // As C would read it.
    let mode = u32::from_str_radix(mode, if mode.starts_with('0') { 8 } else { 10 }).ok()?;
    Some((Path::new(OsStr::from_bytes(&argument[..comma])), mode))
}
