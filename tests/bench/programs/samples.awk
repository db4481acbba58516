# Sensorbench's recording: a burst for each load, with time between them to add listeners. The intervals vary from 0.1 to
# 0.4 ms, so that samples meet the system at every point of its work.
BEGIN {
    print "time_us,sensor,x,y,z"
    for (count = 0; count < 8 * 1020; count++) {
        time += count % 1020 ? 100 + count * 187 % 301 : 2000000
        print time ",accelerometer,0,0,9.81"
    }
}
