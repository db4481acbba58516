//! Where Debian's packages come from, and whose signature they must have. The host's own apt sources play no part.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use fs_err as fs;

use super::apt::Apt;
use super::{deb, digest, setting};
use crate::Tree;

const DEFAULT_MIRROR: &str = "http://deb.debian.org/debian";
/// The release that Quoll is tested with, and whose kernels `--on linux` boots.
const DEFAULT_SUITE: &str = "bookworm";

const KEYRING_PACKAGE: &str = "debian-archive-keyring";
/// Where that package puts the keys, on Debian and on the other systems that have it.
const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";
/// The archive's and the release team's keys for Debian 12, then for Debian 13.
const FINGERPRINTS: [&str; 4] = [
    "B8B80B5B623EAB6AD8775C45B7C5D7D6350947F8",
    "4D64FEC119C2029067D6E791F8D2585B8783D481",
    "04B54C3CDCA79751B16BC6B5225629DF75B188BD",
    "41587F7DB8C774BCCF131416762F67A0B2C39DE4",
];

#[derive(Clone, Hash)]
pub struct Repository {
    mirror: String,
    /// A package comes from the last of them that has it.
    pub suites: Vec<String>,
    pub architecture: String,
}

/// Which of a repository's lists are wanted.
#[derive(Clone, Copy, Hash)]
pub enum Lists {
    Binary,
    Source,
}

#[derive(Clone, Copy, Hash)]
enum Trust {
    /// The host's copy of Debian's keyring.
    HostKeyring,
    /// The keys that the host's apt trusts, as a mirror that signs its own lists needs.
    HostApt,
    /// The mirror's copy of the keyring, of which only [`FINGERPRINTS`] count.
    Fingerprints,
    /// Only for fetching that copy.
    Anyone,
}

impl Repository {
    pub fn from_environment() -> Result<Self> {
        let text = |name: &str, default: &str| {
            let value = setting(name).map_or(default.into(), |value| value.to_string_lossy().trim().to_owned());
            let is_a_word = !value.contains(|letter: char| letter.is_whitespace() || letter == '#');
            ensure!(is_a_word && !value.starts_with('['), "{name} is '{value}', which is not one word");
            Ok(value)
        };
        let (mirror, suite) =
            (text("QUOLL_DEBIAN_MIRROR", DEFAULT_MIRROR)?, text("QUOLL_DEBIAN_SUITE", DEFAULT_SUITE)?);
        Ok(Self { mirror, suites: vec![suite], architecture: "arm64".into() })
    }

    /// Fetches the lists into `cache`, with the first keys that can vouch for them.
    pub fn update(&self, cache: &Path, lists: Lists) -> Result<Apt> {
        let host_trusts = [(Trust::HostKeyring, Path::new(KEYRING).is_file()), (Trust::HostApt, self.is_users_own())];
        let lacks_a_key = |result: &Result<Apt>| {
            let text = result.as_ref().err().map(ToString::to_string).unwrap_or_default();
            text.contains("not signed") || text.contains("signature")
        };
        let mut trusts = host_trusts
            .into_iter()
            .filter_map(|(trust, applies)| applies.then_some(trust))
            .chain([Trust::Fingerprints]);
        let mut result = self.update_trusting(cache, lists, trusts.next().unwrap_or(Trust::Fingerprints));
        if lacks_a_key(&result) {
            // If no other keys help, the first complaint is the one that says what is wrong.
            result =
                trusts.map(|trust| self.update_trusting(cache, lists, trust)).find(Result::is_ok).unwrap_or(result);
        }
        result.with_context(|| {
            let (suites, mirror) = (self.suites.join(" and "), &self.mirror);
            format!("cannot get the package lists of {suites} from {mirror} (QUOLL_DEBIAN_MIRROR chooses the mirror)")
        })
    }

    fn is_users_own(&self) -> bool {
        self.mirror != DEFAULT_MIRROR
    }

    fn update_trusting(&self, cache: &Path, lists: Lists, trust: Trust) -> Result<Apt> {
        let state = cache.join(format!("apt-{}", digest((self, lists, trust))));
        let mut options = vec![
            format!("APT::Architecture={}", self.architecture),
            format!("APT::Architectures::={}", self.architecture),
        ];
        if let ([_, .., preferred], Lists::Binary) = (&self.suites[..], lists) {
            options.push(format!("APT::Default-Release={preferred}"));
        }
        let signed_by = match trust {
            Trust::HostKeyring => format!("[signed-by={KEYRING}]"),
            Trust::HostApt => String::new(),
            Trust::Fingerprints => {
                // A path in `signed-by` cannot hold a space, so apt looks the fingerprints up in this directory.
                let keys = state.join("keys");
                self.fetch_keyring(cache, &keys)?;
                options.push(format!("Dir::Etc::TrustedParts={}", keys.display()));
                format!("[signed-by={}]", FINGERPRINTS.join(","))
            }
            Trust::Anyone => "[trusted=yes]".into(),
        };
        let kind = match lists {
            Lists::Binary => "deb",
            Lists::Source => "deb-src",
        };
        // A user's mirror may have only `main`.
        let components = if self.is_users_own() { "main" } else { "main contrib non-free non-free-firmware" };
        let lines =
            self.suites.iter().map(|suite| format!("{kind} {signed_by} {} {suite} {components}\n", self.mirror));
        Apt::update(&state, &lines.collect::<String>(), &options)
    }

    /// Puts the mirror's copy of Debian's keyring into `directory`. Nothing vouches for it yet.
    fn fetch_keyring(&self, cache: &Path, directory: &Path) -> Result<()> {
        let scratch = tempfile::tempdir_in(cache)?;
        self.update_trusting(cache, Lists::Binary, Trust::Anyone)?.download(&[KEYRING_PACKAGE], scratch.path())?;
        let file = fs::read_dir(scratch.path())?.next().context("apt-get fetched no keyring")??.path();
        let (unpacked, mut tree) = (scratch.path().join("unpacked"), Tree::default());
        deb::convert(&file, &unpacked, &|path| path.starts_with("usr/share/keyrings"))?;
        deb::unpack(&unpacked, &mut tree)?;
        let keyring = tree.get(KEYRING).with_context(|| format!("{KEYRING_PACKAGE} has no file {KEYRING}"))?;
        fs::create_dir_all(directory)?;
        Ok(fs::write(directory.join("debian.gpg"), keyring.data())?)
    }
}

/// This is the route of a host that has no copy of Debian's keyring.
#[test]
fn the_fingerprints_vouch_for_the_mirror() {
    let cache = tempfile::tempdir().unwrap();
    let repository = Repository { suites: vec![DEFAULT_SUITE.into()], ..Repository::from_environment().unwrap() };
    let apt = repository.update_trusting(cache.path(), Lists::Binary, Trust::Fingerprints).unwrap();
    assert_eq!(apt.resolve(&["busybox-static"], &[]).unwrap()[0].name(), "busybox-static");
}
