//! Input scripts: touches, keys and screenshots, in step with the guest's output.

mod keys;
mod parse;
mod play;
mod transcript;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
pub use play::Outcome;
use quoll_image::Screen;
pub use transcript::{Source, Transcript};

pub struct Script {
    path: PathBuf,
    screen: Screen,
    /// Each with its line.
    steps: Vec<(u32, Step)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Step {
    Down(u32, u32),
    Move(u32, u32),
    Up,
    /// Keys that are held together, by QEMU's names.
    Key(Vec<String>),
    Wait(Duration),
    Expect(String),
    Screenshot(PathBuf),
    Quit,
    PowerCut,
}

impl Script {
    /// Reads and checks the whole script.
    pub fn load(path: &Path, screen: Screen) -> Result<Self> {
        let bytes = fs::read(path).with_context(|| path.display().to_string())?;
        let steps =
            parse::parse(&bytes, screen).map_err(|(line, cause)| anyhow!("{}:{line}: {cause}", path.display()))?;
        for (line, step) in &steps {
            if let Step::Screenshot(file) = step
                && let Some(directory) = file.parent().filter(|parent| !Path::new(".").join(parent).is_dir())
            {
                bail!("{}:{line}: there is no directory {}", path.display(), directory.display());
            }
        }
        Ok(Self { path: path.into(), screen, steps })
    }

    pub fn end_with_quit(&mut self) {
        self.steps.push((0, Step::Quit));
    }
}
