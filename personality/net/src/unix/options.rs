//! The options that a Unix socket has beyond those of every family.

use linux_raw_sys::net::*;
use vfs::socket::Identity;

use super::UnixSocket;
use crate::options::decode;
use crate::prelude::*;

impl UnixSocket {
    pub fn set_option(&self, caller: &dyn Caller, name: u32, value: &[u8]) -> Result {
        match (name, decode::<i32>(value)?) {
            (SO_REUSEPORT, number) => ensure!(number == 0, EOPNOTSUPP, "a Unix socket has no port"),
            (SO_PEEK_OFF, number) => self.options.peek_offset.set(number),
            _ => self.options.set(caller, name, value)?,
        }
        self.queue.wake(Events::OUT.when(matches!(name, SO_SNDBUF | SO_SNDBUFFORCE)));
        Ok(())
    }

    pub fn option(&self, name: u32) -> Result<Vec<u8>> {
        let number = match (name, self.credentials.get()) {
            (SO_PEERCRED, Some((process, who))) => {
                return Ok(Identity { process, user: who.user.effective, group: who.group.effective }
                    .as_bytes()
                    .into());
            }
            (SO_PEERGROUPS, Some((_, who))) => return Ok(who.groups.as_bytes().into()),
            (SO_PEERGROUPS, None) => bail!(ENODATA, "the socket has no peer"),
            (SO_PEERNAME, _) => return self.peer_name(),
            (SO_TYPE, _) => self.kind as u32,
            (SO_DOMAIN, _) => AF_UNIX,
            (SO_PROTOCOL, _) => 0,
            (SO_ERROR, _) => self.take_error().err().map_or(0, Error::errno),
            (SO_ACCEPTCONN, _) => self.is_listening().into(),
            (SO_PEEK_OFF, _) => self.options.peek_offset.get() as u32,
            _ => return self.options.get(name),
        };
        Ok(number.as_bytes().into())
    }
}
