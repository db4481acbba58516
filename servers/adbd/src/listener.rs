//! Accepts connections, and limits those that have yet to authenticate themselves.
//!
//! When there are too many of those, the oldest is closed. A time limit would not do: under `--icount` the guest skips
//! its idle time, so any limit would pass while a client was still signing.

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::connection::Connection;
use crate::handshake;

pub const MAX_STRANGERS: usize = 16;
/// After a failure for want of memory or descriptors, which would otherwise be repeated at once.
const RETRY_DELAY: Duration = Duration::from_millis(100);

type Strangers = VecDeque<(Arc<TcpStream>, JoinHandle<()>)>;

struct Shared {
    key_files: Vec<PathBuf>,
    /// From the oldest.
    strangers: Mutex<Strangers>,
}

pub fn serve(listener: &TcpListener, key_files: Vec<PathBuf>) -> ! {
    let shared = Arc::new(Shared { key_files, strangers: Mutex::default() });
    loop {
        if listener.accept().and_then(|(socket, _)| shared.admit(Arc::new(socket))).is_err() {
            thread::sleep(RETRY_DELAY);
        }
    }
}

impl Shared {
    fn strangers(&self) -> MutexGuard<'_, Strangers> {
        self.strangers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn admit(self: &Arc<Self>, socket: Arc<TcpStream>) -> io::Result<()> {
        let oldest =
            Some(self.strangers()).filter(|all| all.len() >= MAX_STRANGERS).and_then(|mut all| all.pop_front());
        if let Some((socket, thread)) = oldest {
            _ = socket.shutdown(Shutdown::Both);
            _ = thread.join();
        }
        // The lock keeps the new thread from looking for its entry before that is there.
        let (mut strangers, shared, its_socket) = (self.strangers(), self.clone(), socket.clone());
        strangers.push_back((socket, thread::Builder::new().spawn(move || _ = shared.talk(&its_socket))?));
        Ok(())
    }

    fn talk(&self, socket: &Arc<TcpStream>) -> io::Result<()> {
        let terms = socket.set_nodelay(true).and_then(|()| handshake::authenticate(&**socket, &self.key_files));
        let mut strangers = self.strangers();
        // Without its entry it was the oldest, and the listener is waiting for it to end.
        let Some(index) = strangers.iter().position(|(other, _)| Arc::ptr_eq(other, socket)) else { return Ok(()) };
        strangers.remove(index);
        drop(strangers);
        let terms = terms?;
        handshake::welcome(&**socket, terms)?;
        Connection::new(socket, terms).run()
    }
}
