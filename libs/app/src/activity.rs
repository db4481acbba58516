//! The activity service, which starts and stops apps.

use std::io;
use std::time::Duration;

use quoll_binder::{Error, interface, parcelable, services};

/// Its name at the service manager.
pub const SERVICE: &str = "activity";
/// It may be starting at the same time as its client.
const PATIENCE: Duration = Duration::from_secs(5);

/// An app, or a plain program that has a window. The name of that is its pid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct App {
    pub name: String,
    pub label: String,
    pub rgb: u32,
    /// Outlines in a square of 24, one a line, as [`crate::draw::svg_path`] reads them.
    pub icon: String,
    pub is_running: bool,
}

parcelable!(App { name, label, rgb, icon, is_running });

interface! {
    pub trait ActivityService as ActivityProxy = "quoll.ActivityService" {
        1 => fn list() -> Vec<App>;
        2 => fn start(name: String);
        3 => fn stop(name: String);
    }
}

pub struct Activities(ActivityProxy);

impl Activities {
    pub fn connect() -> io::Result<Self> {
        let service = services::wait_for(SERVICE, PATIENCE);
        service
            .map(Self)
            .map_err(|error| io::Error::other(format!("no activity service, as `quoll boot` has: {error}")))
    }

    /// All but the launcher, by label, and then the plain programs.
    pub fn list(&self) -> io::Result<Vec<App>> {
        Ok(self.0.list()?)
    }

    /// Brings an app to the front, and starts it if need be. Only the app in front, or root, may.
    pub fn start(&self, name: &str) -> io::Result<()> {
        self.0.start(name.into()).map_err(|error| explain(name, error, "only the app in front or root may start it"))
    }

    /// Only the app itself, or root, may.
    pub fn stop(&self, name: &str) -> io::Result<()> {
        self.0.stop(name.into()).map_err(|error| explain(name, error, "only the app itself or root may stop it"))
    }
}

fn explain(name: &str, error: Error, refusal: &str) -> io::Error {
    match error {
        Error::NAME_NOT_FOUND => io::Error::new(io::ErrorKind::NotFound, format!("{name}: no such app")),
        Error::PERMISSION_DENIED => io::Error::new(io::ErrorKind::PermissionDenied, format!("{name}: {refusal}")),
        error => error.into(),
    }
}
