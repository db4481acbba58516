/** Steps a lift's controller, which does nothing but decide. */
final class Logic extends Benchmark {
    private int steps = 1500;
    private int seed = 0x2545f491;

    Logic() {
        super(29_700);
    }

    @Override
    long round() {
        boolean isOpen = false;
        boolean isMoving = false;
        boolean isRising = true;
        boolean isWanted = false;
        boolean isAlarmed = false;
        int level = 0;
        int stops = 0;
        int signals = seed;
        for (int step = 0; step < steps; step++) {
            signals = signals << 1 ^ (signals < 0 ? 0x04c11db7 : 0);
            boolean isCalled = (signals & 0x10) != 0;
            boolean isBlocked = (signals & 0x2100) == 0x2100;
            boolean isOverloaded = (signals & 0x70000) == 0;
            if (isCalled && !isOpen) {
                isWanted = true;
            }
            if (isOverloaded && isOpen || isBlocked && isMoving) {
                isAlarmed = !isAlarmed;
            } else if (!isBlocked && !isOverloaded) {
                isAlarmed = false;
            }
            if (isOpen) {
                if (!isBlocked && !isAlarmed) {
                    isOpen = false;
                }
            } else if (isMoving) {
                level += isRising ? 1 : -1;
                if (level == 0 || level == 12) {
                    isRising = !isRising;
                }
                if (isAlarmed || isWanted && isCalled != isRising) {
                    isMoving = false;
                    isOpen = true;
                    isWanted = false;
                    stops++;
                }
            } else if (isWanted && !isAlarmed) {
                isMoving = true;
            }
        }
        return stops * 100 + level;
    }
}
