//! The activities, from the front, and every decision about them. It makes no system call: what must be done waits in
//! [`Stack::requests`] and [`Stack::notices`], and the rest is asked of it.

use std::ffi::OsString;
use std::time::{Duration, Instant};

use quoll_app::system::Listed;
use quoll_manifest::Manifest;

use crate::zygote::{Ending, Identity, Report, Request, Ticket};

/// As on Android. Each manifest gets the next.
pub const FIRST_APP_UID: u32 = 10_000;
const HOME_APP: &str = "launcher";

/// How long the app behind stays paused for one that has no window yet, or none any more.
const START_TIME: Duration = Duration::from_secs(15);
const REOPEN_TIME: Duration = Duration::from_secs(2);
/// What an app that is being closed has, to see that it is stopped.
const CLOSE_TIME: Duration = Duration::from_secs(1);
/// A launcher that keeps failing is started no more often.
const HOME_INTERVAL: Duration = Duration::from_secs(2);

// Values of oom_score_adj, as Android has them.
const FRONT_SCORE: i16 = 0;
const VISIBLE_SCORE: i16 = 100;
const HOME_SCORE: i16 = 600;
const BACKGROUND_SCORE: i16 = 700;
const CLOSING_SCORE: i16 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// All processes of the uid that belongs to this manifest.
    App(usize),
    /// One process that is no app's, once its pid is known. It is never killed or scored.
    Program(Option<i32>),
}

struct Activity {
    owner: Owner,
    /// If the zygote started it.
    ticket: Option<Ticket>,
    /// The newest first.
    windows: Vec<u64>,
    /// It has no window, and keeps its place until then.
    awaited_until: Option<Instant>,
}

pub struct Stack {
    pub apps: Vec<Manifest>,
    activities: Vec<Activity>,
    /// Apps to kill, and when.
    closing: Vec<(usize, Instant)>,
    last_ticket: Ticket,
    newest_window: u64,
    next_home_start: Instant,
    pub requests: Vec<Request>,
    /// For the user, and for the log.
    pub notices: Vec<(String, String)>,
}

fn uid_of(app: usize) -> u32 {
    FIRST_APP_UID + app as u32
}

impl Stack {
    pub fn new(apps: Vec<Manifest>, now: Instant) -> Self {
        let (activities, closing, requests, notices) = Default::default();
        Self { apps, activities, closing, last_ticket: 0, newest_window: 0, next_home_start: now, requests, notices }
    }

    pub fn find_app(&self, name: &str) -> Option<usize> {
        self.apps.iter().position(|app| app.name == name)
    }

    pub fn home_app(&self) -> Option<usize> {
        self.find_app(HOME_APP)
    }

    pub fn owners(&self) -> impl Iterator<Item = Owner> {
        self.activities.iter().map(|activity| activity.owner)
    }

    pub fn programs_with_windows(&self) -> impl Iterator<Item = i32> {
        self.activities.iter().filter_map(|activity| match activity.owner {
            Owner::Program(pid) if !activity.windows.is_empty() => pid,
            _ => None,
        })
    }

    fn depth_of(&self, owner: Owner) -> Option<usize> {
        self.owners().position(|other| other == owner)
    }

    /// The activity that the user is in, or is waiting for.
    fn front(&self) -> Option<usize> {
        self.activities.iter().position(|activity| !activity.windows.is_empty() || activity.awaited_until.is_some())
    }

    /// No app in the background may change what is in front.
    pub fn may_start(&self, uid: u32) -> bool {
        uid == 0 || self.front().is_some_and(|depth| Some(self.activities[depth].owner) == self.app_of(uid))
    }

    pub fn app_of(&self, uid: u32) -> Option<Owner> {
        let app = uid.checked_sub(FIRST_APP_UID)? as usize;
        (app < self.apps.len()).then_some(Owner::App(app))
    }

    fn launch(&mut self, owner: Owner, program: OsString, identity: Option<Identity>, awaited_until: Option<Instant>) {
        self.last_ticket += 1;
        self.requests.push(Request::Start { ticket: self.last_ticket, program, identity });
        self.activities
            .insert(0, Activity { owner, ticket: Some(self.last_ticket), windows: Vec::new(), awaited_until });
    }

    pub fn start_program(&mut self, program: OsString) {
        self.launch(Owner::Program(None), program, None, None);
    }

    /// Brings it to the front. An app is started if it is not running.
    pub fn start(&mut self, owner: Owner, now: Instant) {
        match (self.depth_of(owner), owner) {
            (Some(depth), _) => self.activities[..=depth].rotate_right(1),
            (None, Owner::App(app)) => {
                self.kill_closing(|closing, _| closing == app);
                let Manifest { name, program, priority, .. } = self.apps[app].clone();
                let identity = Identity { name, uid: uid_of(app), priority };
                self.launch(owner, program.into(), Some(identity), Some(now + START_TIME));
            }
            (None, Owner::Program(_)) => {}
        }
    }

    /// Takes an app off the screen, and kills it a moment later.
    pub fn close(&mut self, app: usize, now: Instant) {
        if let Some(depth) = self.depth_of(Owner::App(app)) {
            self.activities.remove(depth);
            self.closing.push((app, now + CLOSE_TIME));
        }
    }

    fn kill_closing(&mut self, is_due: impl Fn(usize, Instant) -> bool) {
        let due = self.closing.extract_if(.., |&mut (app, deadline)| is_due(app, deadline));
        self.requests.extend(due.map(|(app, _)| Request::Kill { uid: uid_of(app) }));
    }

    pub fn go_home(&mut self, now: Instant) {
        self.home_app().into_iter().for_each(|app| self.start(Owner::App(app), now));
    }

    /// Closes the app in front. A program goes behind the others instead.
    pub fn go_back(&mut self, now: Instant) {
        let Some(depth) = self.front() else { return };
        match self.activities[depth].owner {
            Owner::App(app) if Some(app) == self.home_app() => {}
            Owner::App(app) => self.close(app, now),
            program => {
                self.activities[depth..].rotate_left(1);
                if self.front() == self.depth_of(program) {
                    self.go_home(now);
                }
            }
        }
    }

    pub fn hear(&mut self, report: Report) {
        let (Report::Started { ticket, .. } | Report::Ended { ticket, .. }) = report;
        let Some(depth) = self.activities.iter().position(|activity| activity.ticket == Some(ticket)) else { return };
        match (report, &mut self.activities[depth].owner) {
            (Report::Started { pid, .. }, Owner::Program(known)) => *known = Some(pid),
            (Report::Started { .. }, Owner::App(_)) => {}
            (Report::Ended { .. }, Owner::Program(_)) => self.activities[depth].ticket = None,
            (Report::Ended { ending, .. }, &mut Owner::App(app)) => {
                self.activities.remove(depth);
                match ending {
                    Ending::Exited(0) => {}
                    Ending::Exited(status) => self.notify(app, "has stopped", &format!("exited with status {status}")),
                    Ending::Killed(signal) => self.notify(app, "has stopped", &format!("died of signal {signal}")),
                }
            }
        }
    }

    fn notify(&mut self, app: usize, short: &str, exact: &str) {
        let Manifest { name, label, .. } = &self.apps[app];
        self.notices.push((format!("{label} {short}"), format!("{name} {exact}")));
    }

    /// Takes in the windows that there are now. An app's stay with its activity. Any other program's new one comes to
    /// the front, except the first of one that was given its place at boot.
    pub fn see_windows(&mut self, mut windows: Vec<Listed>, now: Instant) {
        windows.sort_by_key(|window| window.id);
        let owned: Vec<_> = windows
            .iter()
            .map(|window| (self.app_of(window.uid).unwrap_or(Owner::Program(Some(window.pid))), window.id))
            .collect();
        for &(owner, id) in owned.iter().filter(|(owner, _)| matches!(owner, Owner::Program(_))) {
            match self.depth_of(owner) {
                None => {
                    self.activities
                        .insert(0, Activity { owner, ticket: None, windows: Vec::new(), awaited_until: None });
                }
                Some(depth) if id > self.newest_window && self.activities[depth].ticket.is_none() => {
                    self.start(owner, now)
                }
                Some(_) => {}
            }
        }
        self.newest_window = windows.last().map_or(0, |window| window.id).max(self.newest_window);

        for activity in &mut self.activities {
            let had_windows = !activity.windows.is_empty();
            activity.windows =
                owned.iter().rev().filter(|(owner, _)| *owner == activity.owner).map(|&(_, id)| id).collect();
            match activity.owner {
                Owner::Program(_) if !activity.windows.is_empty() => activity.ticket = None,
                Owner::App(_) if !activity.windows.is_empty() => activity.awaited_until = None,
                Owner::App(_) if had_windows => activity.awaited_until = Some(now + REOPEN_TIME),
                _ => {}
            }
        }
        self.activities.retain(|activity| activity.ticket.is_some() || !activity.windows.is_empty());
    }

    /// Does what is due, and returns when more will be.
    pub fn settle(&mut self, now: Instant) -> Option<Instant> {
        self.kill_closing(|_, deadline| deadline <= now);
        self.activities.iter_mut().for_each(|activity| _ = activity.awaited_until.take_if(|until| *until <= now));
        // An app with no window must not keep a place from which it could later take the focus.
        self.activities.sort_by_key(|Activity { owner, windows, awaited_until, .. }| {
            matches!(owner, Owner::App(_)) && windows.is_empty() && awaited_until.is_none()
        });
        let home =
            self.home_app().map(Owner::App).filter(|&home| self.front().is_none() && self.depth_of(home).is_none());
        if let Some(home) = home.filter(|_| now >= self.next_home_start) {
            self.next_home_start = now + HOME_INTERVAL;
            self.start(home, now);
            // Programs from boot that have no window yet stay ahead of it.
            let programs = self.owners().skip(1).take_while(|owner| matches!(owner, Owner::Program(_))).count();
            self.activities[..=programs].rotate_left(1);
        }
        let waits = self.activities.iter().filter_map(|activity| activity.awaited_until);
        waits.chain(self.closing.iter().map(|&(_, deadline)| deadline)).chain(home.map(|_| self.next_home_start)).min()
    }

    /// The windows from the front, and the one with the focus.
    pub fn arrangement(&self) -> (Vec<u64>, Option<u64>) {
        let windows = self.activities.iter().flat_map(|activity| activity.windows.iter().copied());
        (windows.collect(), self.front().and_then(|depth| self.activities[depth].windows.first().copied()))
    }

    /// The `oom_score_adj` for each app's uid. The longer an app has been in the background, the higher.
    pub fn scores(&self) -> Vec<(u32, i16)> {
        let visible = self.activities.iter().position(|activity| !activity.windows.is_empty());
        let score = |depth: usize, app: usize| match Some(depth) {
            depth if depth == self.front() => FRONT_SCORE,
            depth if depth == visible => VISIBLE_SCORE,
            _ if Some(app) == self.home_app() => HOME_SCORE,
            _ => BACKGROUND_SCORE + 10 * depth.min(29) as i16,
        };
        let running = self.owners().enumerate().filter_map(|(depth, owner)| match owner {
            Owner::App(app) => Some((uid_of(app), score(depth, app))),
            Owner::Program(_) => None,
        });
        running.chain(self.closing.iter().map(|&(app, _)| (uid_of(app), CLOSING_SCORE))).collect()
    }
}
