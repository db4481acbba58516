//! Debian's adb client, with a home, a key and a server of its own.

use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use quoll_harness::free_port;

use crate::guest::{Guest, TIMEOUT};
use crate::outcome::{Finish, Outcome};

pub fn is_installed() -> bool {
    Command::new("adb").arg("version").output().is_ok()
}

pub struct Client<'a> {
    guest: &'a Guest,
    pub home: PathBuf,
    server_port: u16,
    server: Option<Child>,
}

impl<'a> Client<'a> {
    /// Its home is the directory `name` of the test's.
    pub fn new(guest: &'a Guest, name: &str) -> Self {
        let mut client = Self { guest, home: guest.path(name), server_port: free_port().unwrap(), server: None };
        fs::create_dir_all(client.home.join(".android")).unwrap();
        client.command().arg("keygen").arg(client.home.join(".android/adbkey")).finish().text();
        let mut server = client.command();
        client.server =
            Some(server.args(["nodaemon", "server"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        // A client that found no server would start one, which would outlive the test.
        let start = Instant::now();
        while TcpStream::connect(("127.0.0.1", client.server_port)).is_err() {
            assert!(start.elapsed() < TIMEOUT, "adb's server does not listen");
            thread::sleep(Duration::from_millis(10));
        }
        client
    }

    pub fn command(&self) -> Command {
        self.confine(self.guest.host("adb"))
    }

    /// The client looks for no device by itself: not on USB, not by mDNS, and not on the ports of emulators.
    fn confine(&self, mut command: Command) -> Command {
        command.env("HOME", &self.home).env("ADB_SERVER_SOCKET", format!("tcp:{}", self.server_port));
        command.envs([("ADB_USB", "0"), ("ADB_MDNS", "0"), ("ADB_EMU", "0"), ("ADB_LOCAL_TRANSPORT_MAX_PORT", "5554")]);
        command.env_remove("ADB_VENDOR_KEYS").env_remove("ANDROID_SERIAL").env_remove("ANDROID_LOG_TAGS");
        command
    }

    /// It has a time limit, since it would wait for ever for a machine that has stopped.
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.confine(self.guest.host("timeout")).args([&TIMEOUT.as_secs().to_string(), "adb"]).args(arguments).finish()
    }

    pub fn shell(&self, command: &str) -> Outcome {
        self.run(&["shell", command])
    }

    /// Returns what it says, less the address.
    pub fn connect(&self, port: u16) -> String {
        let address = format!("127.0.0.1:{port}");
        String::from_utf8_lossy(&self.run(&["connect", &address]).stdout).replace(&address, "").trim().into()
    }
}

impl Drop for Client<'_> {
    fn drop(&mut self) {
        if let Some(server) = &mut self.server {
            _ = server.kill();
            _ = server.wait();
        }
    }
}
