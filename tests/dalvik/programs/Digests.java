import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Random;
import java.util.UUID;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/** Digests and HMACs give HotSpot's bytes around the ends of their blocks, and random bytes differ. */
public class Digests {
    public static void main(String[] arguments) throws Exception {
        byte[] data = new byte[5000];
        new Random(1).nextBytes(data);
        for (String name : new String[] {"MD5", "SHA-1", "SHA-224", "SHA-256", "SHA-384", "SHA-512"}) {
            MessageDigest digest = MessageDigest.getInstance(name);
            Mac mac = Mac.getInstance("Hmac" + name.replace("-", ""));
            for (int length : new int[] {1, 55, 56, 64, 65, 111, 112, 128, 129, 5000}) {
                digest.update(data[0]);
                MessageDigest copy = (MessageDigest) digest.clone();
                digest.update(data, 1, length - 1);
                copy.update(ByteBuffer.wrap(data, 1, length - 1).asReadOnlyBuffer());
                byte[] result = digest.digest();
                Check.equal(result, copy.digest());
                Check.equal(digest.getDigestLength(), result.length);
                mac.init(new SecretKeySpec(data, 0, length, mac.getAlgorithm()));
                mac.update(data, 0, 7);
                Transcript.note(name, length, result, digest.digest(), ((Mac) mac.clone()).doFinal(), mac.doFinal(data),
                        mac.doFinal());
            }
        }
        Transcript.check("the digests", 8918325784644471522L);
        Check.equal("90015098-3cd2-3fb0-9696-3f7d28e17f72", UUID.nameUUIDFromBytes("abc".getBytes()).toString());
        Check.equal(20, MessageDigest.getInstance("sha").getDigestLength());
        Check.fails(NoSuchAlgorithmException.class, () -> MessageDigest.getInstance("SHA-0"));

        for (SecureRandom random : new SecureRandom[] {
                     new SecureRandom(), SecureRandom.getInstance("SHA1PRNG"), SecureRandom.getInstanceStrong()}) {
            byte[] bytes = new byte[1000];
            random.nextBytes(bytes);
            Check.that(!Arrays.equals(new byte[16], Arrays.copyOfRange(bytes, 984, 1000)), "the end is filled");
            Check.that(!Arrays.equals(random.generateSeed(16), random.generateSeed(16)));
        }
        Check.that(!UUID.randomUUID().equals(UUID.randomUUID()));
        Path first = Files.createTempFile(Paths.get("."), "a", null);
        Check.that(!first.equals(Files.createTempFile(Paths.get("."), "a", null)) && Files.exists(first));
        Check.done();
    }
}
