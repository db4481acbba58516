//! The service's Binder object. Its calls are served in the service's own loop, which then acts on what they changed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use quoll_app::activity::{ActivityService, App};
use quoll_binder::{Error, Result, caller};
use quoll_manifest::Manifest;

use crate::files;
use crate::stack::{Owner, Stack};

const PROGRAM_RGB: u32 = 0x485068;

#[derive(Clone)]
pub struct Remote(pub Arc<Mutex<Stack>>);

impl Remote {
    pub fn stack(&self) -> MutexGuard<'_, Stack> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ActivityService for Remote {
    fn list(&self) -> Result<Vec<App>> {
        let stack = self.stack();
        let apps = (0..stack.apps.len()).filter(|&app| Some(app) != stack.home_app()).map(|app| {
            let Manifest { name, label, rgb, icon, .. } = stack.apps[app].clone();
            App { name, label, rgb, icon, is_running: stack.owners().any(|owner| owner == Owner::App(app)) }
        });
        let programs = stack.programs_with_windows().filter_map(|pid| {
            let (name, label) = (pid.to_string(), files::process_name(pid)?);
            Some(App { name, label, rgb: PROGRAM_RGB, icon: String::new(), is_running: true })
        });
        let mut list: Vec<_> = apps.collect();
        list.sort_by_cached_key(|app| app.label.to_lowercase());
        list.extend(programs);
        Ok(list)
    }

    fn start(&self, name: String) -> Result {
        let mut stack = self.stack();
        let program = stack.programs_with_windows().find(|pid| pid.to_string() == name);
        let owner = stack.find_app(&name).map(Owner::App).or(program.map(|pid| Owner::Program(Some(pid))));
        let owner = owner.ok_or(Error::NAME_NOT_FOUND)?;
        stack.may_start(caller().uid).then(|| stack.start(owner, Instant::now())).ok_or(Error::PERMISSION_DENIED)
    }

    fn stop(&self, name: String) -> Result {
        let (mut stack, uid) = (self.stack(), caller().uid);
        let app = stack.find_app(&name).ok_or(Error::NAME_NOT_FOUND)?;
        let may_stop = uid == 0 || stack.app_of(uid) == Some(Owner::App(app));
        may_stop.then(|| stack.close(app, Instant::now())).ok_or(Error::PERMISSION_DENIED)
    }
}
