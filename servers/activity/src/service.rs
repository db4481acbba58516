//! The loop that tells the stack what has happened, and does what it decides.

use std::convert::Infallible;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixDatagram;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use quoll_app::activity::{self, ActivityProxy};
use quoll_app::system::{Button, Manager, News};

use crate::bars::Bars;
use crate::remote::Remote;
use crate::stack::{Owner, Stack};
use crate::{files, homes, zygote};

struct Service {
    zygote: UnixDatagram,
    manager: Manager,
    bars: Bars,
    /// What was last put into effect.
    arrangement: Option<(Vec<u64>, Option<u64>)>,
    scores: Vec<(u32, i16)>,
}

pub fn serve(zygote: UnixDatagram) -> io::Result<Infallible> {
    let (manager, bars) = (Manager::open()?, Bars::open()?);
    let mut service = Service { zygote, manager, bars, arrangement: None, scores: Vec::new() };
    let manifests = files::manifests();
    homes::reassign(
        homes::DIRECTORY.as_ref(),
        &Vec::from_iter(manifests.iter().map(|manifest| manifest.name.as_str())),
    );
    let mut stack = Stack::new(manifests, Instant::now());
    for name in files::boot_list() {
        match name.to_str().and_then(|name| stack.find_app(name)) {
            Some(app) => stack.start(Owner::App(app), Instant::now()),
            None => stack.start_program(name),
        }
    }
    let (remote, calls) = (Remote(Arc::new(Mutex::new(stack))), quoll_binder::poll_descriptor()?);
    quoll_binder::services::add(activity::SERVICE, &ActivityProxy::serve(remote.clone()))?;
    loop {
        quoll_binder::serve_pending()?;
        let deadline = service.turn(&mut remote.stack(), Instant::now())?;
        let Service { zygote, manager, bars, .. } = &service;
        let files = [calls, zygote.as_fd(), manager.as_fd(), bars.status.as_fd(), bars.navigation.as_fd()];
        let timeout_ms = deadline.saturating_duration_since(Instant::now()).as_millis() + 1;
        let timeout = PollTimeout::try_from(timeout_ms).unwrap_or(PollTimeout::MAX);
        match poll(&mut files.map(|file| PollFd::new(file, PollFlags::POLLIN)), timeout) {
            Ok(_) | Err(nix::Error::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
}

impl Service {
    /// Returns when the next is due, if nothing happens sooner.
    fn turn(&mut self, stack: &mut Stack, now: Instant) -> io::Result<Instant> {
        while let Some(button) = self.bars.next_press(now)? {
            self.manager.press(button)?;
        }
        while let Some(news) = self.manager.next_news() {
            match news {
                News::Pressed(Button::Home) => stack.go_home(now),
                News::Pressed(Button::Back) => stack.go_back(now),
                News::WindowsChanged => {}
            }
        }
        // In this order, the pid behind each window has been heard of.
        let windows = self.manager.windows()?;
        while let Some(report) = zygote::receive(&self.zygote)? {
            stack.hear(report);
            self.scores.clear();
        }
        stack.see_windows(windows, now);
        let deadline = stack.settle(now);

        // The scores come first, so that they are right by the time that an app is seen or needs memory.
        let scores = stack.scores();
        if self.scores != scores {
            files::write_scores(&scores);
            self.scores = scores;
        }
        for (short, exact) in stack.notices.drain(..) {
            eprintln!("activity: {exact}");
            self.bars.show_notice(short, now);
        }
        let status_deadline = self.bars.update_status(now)?;
        let arrangement = stack.arrangement();
        if self.arrangement.as_ref() != Some(&arrangement) {
            self.manager.arrange(&arrangement.0, arrangement.1)?;
            self.arrangement = Some(arrangement);
        }
        stack.requests.drain(..).try_for_each(|request| zygote::send(&self.zygote, &request))?;
        Ok(deadline.map_or(status_deadline, |deadline| deadline.min(status_deadline)))
    }
}
