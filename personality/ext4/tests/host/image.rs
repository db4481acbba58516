//! A disk in memory that logs its writes and flushes, and can be made to fail.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use abi::error::{Error, Result};

/// A power cut keeps or loses each piece of this size by itself.
pub const PIECE_BYTES: usize = 1024;
pub type Piece = Arc<[u8]>;

/// Cheap to clone.
#[derive(Clone)]
pub struct Image {
    pub base: Arc<Vec<u8>>,
    /// By offset.
    pub written: HashMap<usize, Piece>,
}

impl Image {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { base: Arc::new(bytes), written: HashMap::new() }
    }

    pub fn piece(&self, offset: usize) -> &[u8] {
        self.written.get(&offset).map_or(&self.base[offset..offset + PIECE_BYTES], |piece| piece)
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = self.base.to_vec();
        self.written.iter().for_each(|(&offset, piece)| bytes[offset..offset + PIECE_BYTES].copy_from_slice(piece));
        bytes
    }

    pub fn set(&mut self, offset: usize, value: u8) {
        let start = offset - offset % PIECE_BYTES;
        let mut piece = self.piece(start).to_vec();
        piece[offset - start] = value;
        self.written.insert(start, piece.into());
    }
}

#[derive(Clone)]
pub enum Event {
    Write(usize, Piece),
    Flush,
}

pub struct Device {
    pub image: Image,
    pub log: Vec<Event>,
    /// The offsets of the pieces that have been read.
    pub reads: Vec<usize>,
    pub is_writable: bool,
    /// Requests fail with it once so many more have succeeded. `ENOSPC` is only for writes.
    pub failure: Option<(usize, Error)>,
}

pub struct Disk(Mutex<Device>);

impl Disk {
    pub fn new(image: Image) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Device {
            image,
            log: Vec::new(),
            reads: Vec::new(),
            is_writable: true,
            failure: None,
        })))
    }

    pub fn device(&self) -> MutexGuard<'_, Device> {
        self.0.lock().unwrap()
    }

    pub fn image(&self) -> Image {
        self.device().image.clone()
    }

    fn request(&self, is_write: bool) -> Result<MutexGuard<'_, Device>> {
        let mut device = self.device();
        match &mut device.failure {
            Some((_, error)) if !is_write && error.errno() == abi::errno::ENOSPC => {}
            Some((0, error)) => return Err(*error),
            Some((left, _)) => *left -= 1,
            None => {}
        }
        Ok(device)
    }
}

impl quoll_ext4::Disk for Disk {
    fn size_bytes(&self) -> u64 {
        self.device().image.base.len() as u64
    }

    fn is_writable(&self) -> bool {
        self.device().is_writable
    }

    fn read(&self, offset: u64, to: &mut [&mut [u8]]) -> Result {
        let mut device = self.request(false)?;
        let pieces = to.iter_mut().flat_map(|buffer| buffer.chunks_mut(PIECE_BYTES));
        for (piece, at) in pieces.zip((offset as usize..).step_by(PIECE_BYTES)) {
            piece.copy_from_slice(device.image.piece(at));
            device.reads.push(at);
        }
        Ok(())
    }

    fn write(&self, writes: &[(u64, &[u8])]) -> Result {
        for &(offset, bytes) in writes {
            let mut device = self.request(true)?;
            assert!(device.is_writable && offset as usize + bytes.len() <= device.image.base.len());
            assert!((offset as usize | bytes.len()).is_multiple_of(PIECE_BYTES));
            for (piece, at) in bytes.chunks(PIECE_BYTES).map(Piece::from).zip((offset as usize..).step_by(PIECE_BYTES))
            {
                device.image.written.insert(at, piece.clone());
                device.log.push(Event::Write(at, piece));
            }
        }
        Ok(())
    }

    fn flush(&self) -> Result {
        self.request(false).map(|mut device| device.log.push(Event::Flush))
    }
}
