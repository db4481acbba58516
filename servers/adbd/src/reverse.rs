//! `adb reverse`: sockets of the guest's whose connections lead to the host. They last as long as the client's connection.

use std::collections::BTreeMap;
use std::fs;
use std::os::fd::OwnedFd;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use crate::endpoint::Endpoint;

pub struct Listener {
    pub socket: OwnedFd,
    /// What the host is to connect to.
    pub remote: String,
    file: Option<PathBuf>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.file.iter().for_each(|file| _ = fs::remove_file(file));
    }
}

/// By the name of the guest's socket.
#[derive(Default)]
pub struct Listeners(pub BTreeMap<String, Listener>);

/// Text as the client reads it: after its length, in four hexadecimal digits.
fn with_length(text: &str) -> String {
    format!("{:04x}{text}", text.len())
}

impl Listeners {
    /// Carries out what follows `reverse:`, and returns the answer.
    pub fn obey(&mut self, request: &str) -> String {
        self.try_to_obey(request).unwrap_or_else(|error| format!("FAIL{}", with_length(&format!("{error:#}"))))
    }

    fn try_to_obey(&mut self, request: &str) -> Result<String> {
        match request.split_once(':').unwrap_or((request, "")) {
            ("list-forward", "") => {
                let lines = self.0.iter().map(|(local, listener)| format!("host {local} {}\n", listener.remote));
                return Ok(with_length(&lines.collect::<String>()));
            }
            ("forward", pair) => {
                let port = self.add(pair.trim_start_matches("norebind:"), !pair.starts_with("norebind:"))?;
                return Ok(format!("OKAY{}", port.map_or(String::new(), |port| with_length(&port.to_string()))));
            }
            ("killforward", local) => {
                drop(self.0.remove(local).with_context(|| format!("listener '{local}' not found"))?)
            }
            ("killforward-all", "") => self.0.clear(),
            _ => bail!("not a reverse forwarding command"),
        }
        Ok("OKAY".into())
    }

    /// Returns the port, if it was left to the system.
    fn add(&mut self, pair: &str, may_replace: bool) -> Result<Option<u16>> {
        let (local, remote) = pair.split_once(';').context("give two sockets")?;
        if let Some(listener) = self.0.get_mut(local) {
            ensure!(may_replace, "cannot rebind existing socket");
            listener.remote = remote.into();
            return Ok(None);
        }
        let endpoint = Endpoint::parse(local).with_context(|| format!("'{local}' is not a socket to listen on"))?;
        let (socket, port) = endpoint.listen().context("cannot bind listener")?;
        rustix::io::ioctl_fionbio(&socket, true)?;
        let file = if let Endpoint::Unix(address) = endpoint { address.as_pathname().map(PathBuf::from) } else { None };
        let name = port.map_or(local.into(), |port| format!("tcp:{port}"));
        self.0.insert(name, Listener { socket, remote: remote.into(), file });
        Ok(port)
    }
}
