//! The game's frames, with large pages or, given any argument, without.
//!
//! The machine rests between frames, so their instructions are not timed but counted, as two profiles.

#![allow(unsafe_code)]

use std::io;

use quoll_app::Event;
use quoll_app::tiny_skia::Point;
use quoll_lander::Game;

/// The ship is still in the air after these.
const FLYING_FRAMES: u32 = 100;

fn faults() -> i64 {
    // SAFETY: it fills the record, for which zeros are valid.
    unsafe {
        let mut usage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_SELF, &mut usage), 0);
        usage.ru_minflt + usage.ru_majflt
    }
}

fn measure<T>(name: &str, frames: u32, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let before = faults();
    quoll_profile::start();
    let result = work()?;
    quoll_profile::end(frames);
    println!("{name}_faults {}", faults() - before);
    Ok(result)
}

fn show_frame(game: &mut Game) -> io::Result<()> {
    while game.take_turn()? != Event::Shown {}
    Ok(())
}

fn main() -> io::Result<()> {
    let without = libc::c_ulong::from(std::env::args().nth(1).is_some());
    // SAFETY: it only sets a flag.
    assert_eq!(unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, without, 0, 0, 0) }, 0);
    let mut game = measure("first", 1, || Game::open().and_then(|mut game| show_frame(&mut game).map(|()| game)))?;
    game.handle(Event::Down(Point::zero()))?;
    show_frame(&mut game)?;
    measure("flying", FLYING_FRAMES, || (0..FLYING_FRAMES).try_for_each(|_| show_frame(&mut game)))?;
    assert!(game.is_flying());
    Ok(())
}
