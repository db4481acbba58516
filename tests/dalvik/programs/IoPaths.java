import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.*;
import static java.nio.file.StandardWatchEventKinds.*;

import java.nio.file.*;
import java.nio.file.attribute.*;
import java.util.*;
import java.util.concurrent.TimeUnit;
import java.util.stream.*;

/** {@code java.nio.file}. */
public class IoPaths {
    public static void main(String[] args) throws Exception {
        contents();
        links();
        attributes();
        directories();
        watching();
        Check.done();
    }

    static void contents() throws Exception {
        byte[] data = new byte[100_000];
        new Random(1).nextBytes(data);
        Path first = Files.write(Paths.get("first"), data), second = Files.copy(first, Paths.get("second"));
        Check.equal(data, Files.readAllBytes(second));
        Check.fails(FileAlreadyExistsException.class, () -> Files.copy(first, second));
        Files.write(second, Arrays.asList("one", "twö"));
        Files.move(second, first, ATOMIC_MOVE);
        Check.equal(Arrays.asList("one", "twö"), Files.readAllLines(first));
        Check.fails(NoSuchFileException.class, () -> Files.size(second));
        Check.that(Files.deleteIfExists(first) && !Files.deleteIfExists(first));
    }

    static void links() throws Exception {
        Path target = Files.createFile(Paths.get("target")), soft = Files.createSymbolicLink(Paths.get("soft"), target);
        Path hard = Files.createLink(Paths.get("hard"), target);
        Check.that(Files.isSymbolicLink(soft) && Files.isSameFile(soft, hard));
        Check.equal(2, Files.getAttribute(target, "unix:nlink"));
        Check.equal(target, Files.readSymbolicLink(soft));
        Check.equal(target.toRealPath(), soft.toRealPath());
        Check.that(Files.isSymbolicLink(Files.copy(soft, Paths.get("copy"), NOFOLLOW_LINKS)));
        Check.fails(NotLinkException.class, () -> Files.readSymbolicLink(hard));
        Check.fails(FileSystemException.class, () -> Paths.get("target/..").toRealPath());
        Files.delete(target);
        Check.fails(NoSuchFileException.class, soft::toRealPath);
    }

    static void attributes() throws Exception {
        Path file = Files.write(Paths.get("file"), new byte[3]);
        Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwxr-x---"));
        FileTime time = FileTime.from(1_500_000_000_123_456L, TimeUnit.MICROSECONDS);
        Files.setLastModifiedTime(file, time);
        Path copy = Files.copy(file, Paths.get("kept"), COPY_ATTRIBUTES);
        PosixFileAttributes found = Files.readAttributes(copy, PosixFileAttributes.class);
        Check.equal("rwxr-x---", PosixFilePermissions.toString(found.permissions()));
        Check.equal(time, found.lastModifiedTime());
        Check.that(found.size() == 3 && found.isRegularFile() && Files.isExecutable(copy));
        UserPrincipalLookupService accounts = file.getFileSystem().getUserPrincipalLookupService();
        Check.equal(found.owner(), accounts.lookupPrincipalByName(found.owner().getName()));
        Check.equal(found.group(), accounts.lookupPrincipalByGroupName(found.group().getName()));
        Check.equal(found.owner(), Files.getOwner(Files.setOwner(file, found.owner())));
        Check.fails(UserPrincipalNotFoundException.class, () -> accounts.lookupPrincipalByName("no such user"));

        boolean hasProc = false;
        for (FileStore store : file.getFileSystem().getFileStores()) {
            hasProc |= store.type().equals("proc") && store.getTotalSpace() == 0;
        }
        Check.that(hasProc, "the table of mounts is read");
    }

    static void directories() throws Exception {
        Path top = Paths.get("top");
        Files.createFile(Files.createDirectories(top.resolve("a/b")).resolve("c.txt"));
        try (Stream<Path> all = Files.walk(top)) {
            Check.equal("top top/a top/a/b top/a/b/c.txt", all.map(Path::toString).collect(Collectors.joining(" ")));
        }
        Check.fails(DirectoryNotEmptyException.class, () -> Files.delete(top));
        Check.fails(NotDirectoryException.class, () -> Files.newDirectoryStream(top.resolve("a/b/c.txt")));
        try (SecureDirectoryStream<Path> outer = (SecureDirectoryStream<Path>) Files.newDirectoryStream(top);
                SecureDirectoryStream<Path> inner = outer.newDirectoryStream(Paths.get("a/b"))) {
            inner.move(Paths.get("c.txt"), outer, Paths.get("d.txt"));
            outer.deleteDirectory(Paths.get("a/b"));
        }
        try (DirectoryStream<Path> texts = Files.newDirectoryStream(top, "*.txt")) {
            Check.equal(top.resolve("d.txt"), texts.iterator().next());
        }
    }

    static void watching() throws Exception {
        Path directory = Files.createDirectory(Paths.get("watched"));
        WatchService service = directory.getFileSystem().newWatchService();
        WatchKey key = directory.register(service, ENTRY_CREATE, ENTRY_DELETE);
        Files.delete(Files.createFile(directory.resolve("new")));
        List<String> seen = new ArrayList<>();
        while (seen.size() < 2) {
            service.take().pollEvents().forEach(event -> seen.add(event.kind() + " " + event.context()));
            key.reset();
        }
        Check.equal(Arrays.asList("ENTRY_CREATE new", "ENTRY_DELETE new"), seen);
        key.cancel();
        service.close();
        Check.fails(ClosedWatchServiceException.class, service::take);
    }
}
