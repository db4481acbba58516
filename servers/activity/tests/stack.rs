//! The service's decisions, with the zygote and the system server played by the tests.

use std::time::{Duration, Instant};

use quoll_activity::stack::{FIRST_APP_UID, Owner, Stack};
use quoll_activity::zygote::{Ending, Report, Request};
use quoll_app::system::Listed;
use quoll_manifest::Manifest;

const GAME: usize = 0;
const LAUNCHER: usize = 1;
const NOTES: usize = 2;

fn uid(app: usize) -> u32 {
    FIRST_APP_UID + app as u32
}

struct Phone {
    stack: Stack,
    now: Instant,
    windows: Vec<Listed>,
}

impl Phone {
    fn new() -> Self {
        let (apps, now) =
            (["game", "launcher", "notes"].map(|name| Manifest::parse(name, b"").unwrap()), Instant::now());
        Self { stack: Stack::new(apps.into(), now), now, windows: Vec::new() }
    }

    /// With the launcher in front, as window 1.
    fn at_home() -> Self {
        let mut phone = Self::new();
        phone.pass(0);
        phone.open(1, uid(LAUNCHER));
        phone.stack.requests.clear();
        phone
    }

    fn pass(&mut self, seconds: u64) -> (Vec<u64>, Option<u64>) {
        self.now += Duration::from_secs(seconds);
        self.stack.see_windows(self.windows.clone(), self.now);
        self.stack.settle(self.now);
        self.stack.arrangement()
    }

    /// The window's id is its opener's pid too.
    fn open(&mut self, id: u64, uid: u32) -> (Vec<u64>, Option<u64>) {
        self.windows.push(Listed { id, pid: id as i32, uid });
        self.pass(0)
    }

    fn start(&mut self, app: usize) {
        self.stack.start(Owner::App(app), self.now);
    }

    /// Each request's ticket, or the uid that it kills.
    fn take_requests(&mut self) -> Vec<u64> {
        let number = |request| match request {
            Request::Start { ticket, .. } => ticket,
            Request::Kill { uid } => uid.into(),
        };
        self.stack.requests.drain(..).map(number).collect()
    }
}

#[test]
fn the_app_behind_is_paused_while_another_starts_and_home_keeps_that_running() {
    let mut phone = Phone::at_home();
    phone.start(GAME);
    assert_eq!(phone.pass(1), (vec![1], None));
    assert_eq!(phone.stack.scores(), [(uid(GAME), 0), (uid(LAUNCHER), 100)]);
    assert_eq!(phone.open(2, uid(GAME)), (vec![2, 1], Some(2)));
    phone.stack.go_home(phone.now);
    assert_eq!(phone.pass(100), (vec![1, 2], Some(1)));
    phone.start(NOTES);
    phone.open(3, uid(NOTES));
    assert_eq!(phone.stack.scores(), [(uid(NOTES), 0), (uid(LAUNCHER), 600), (uid(GAME), 720)]);
    phone.start(GAME);
    assert_eq!((phone.pass(0), phone.take_requests()), ((vec![2, 3, 1], Some(2)), vec![2, 3]));
}

#[test]
fn back_hides_an_app_at_once_and_kills_it_later_or_before_it_starts_again() {
    for restarts in [false, true] {
        let mut phone = Phone::at_home();
        phone.start(GAME);
        phone.open(2, uid(GAME));
        (0..2).for_each(|_| phone.stack.go_back(phone.now));
        assert_eq!((phone.pass(0), phone.take_requests()), ((vec![1], Some(1)), vec![2]));
        if restarts {
            phone.start(GAME);
        }
        phone.pass(5);
        assert_eq!(phone.take_requests(), [uid(GAME).into(), 3][..1 + usize::from(restarts)]);
    }
}

#[test]
fn no_app_takes_the_focus_from_the_background() {
    let mut phone = Phone::at_home();
    phone.start(GAME);
    assert_eq!(phone.pass(20), (vec![1], Some(1)), "it took too long");
    assert_eq!(phone.open(2, uid(GAME)), (vec![1, 2], Some(1)));
    assert_eq!(phone.open(3, uid(NOTES)), (vec![1, 2], Some(1)), "it was never started");
    assert_eq!([0, 1000, uid(GAME), uid(LAUNCHER)].map(|uid| phone.stack.may_start(uid)), [true, false, false, true]);

    phone.start(GAME);
    phone.windows.truncate(1);
    phone.pass(0);
    assert_eq!(phone.pass(5), (vec![1], Some(1)), "it gave up its window");
    assert_eq!(phone.open(4, uid(GAME)), (vec![1, 4], Some(1)));
}

#[test]
fn a_crash_is_reported_and_a_failing_launcher_is_restarted_at_intervals() {
    let mut phone = Phone::at_home();
    phone.stack.hear(Report::Ended { ticket: 1, ending: Ending::Killed(11) });
    assert_eq!((phone.pass(0), phone.take_requests()), ((vec![], None), vec![]));
    assert_eq!(phone.stack.notices, [("launcher has stopped".into(), "launcher died of signal 11".into())]);
    assert_eq!(phone.stack.settle(phone.now), Some(phone.now + Duration::from_secs(2)));
    phone.pass(2);
    assert_eq!(phone.take_requests(), [2]);
}

#[test]
fn a_plain_program_comes_to_the_front_and_back_does_not_kill_it() {
    let mut phone = Phone::at_home();
    assert_eq!(phone.open(2, 0), (vec![2, 1], Some(2)));
    phone.stack.go_back(phone.now);
    assert_eq!((phone.pass(5), phone.take_requests()), ((vec![1, 2], Some(1)), vec![]));
    phone.windows.push(Listed { id: 3, pid: 2, uid: 0 });
    assert_eq!(phone.pass(0), (vec![3, 2, 1], Some(3)));
}

#[test]
fn programs_from_boot_keep_their_order_whichever_is_quicker() {
    let mut phone = Phone::new();
    ["/first", "/last"].into_iter().for_each(|program| phone.stack.start_program(program.into()));
    [(1, 7), (2, 5)].into_iter().for_each(|(ticket, pid)| phone.stack.hear(Report::Started { ticket, pid }));
    phone.pass(0);
    phone.open(5, 0);
    phone.open(6, uid(LAUNCHER));
    assert_eq!(phone.open(7, 0), (vec![5, 7, 6], Some(5)));
}
