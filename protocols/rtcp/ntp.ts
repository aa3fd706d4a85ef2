const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;
const ERA_SECONDS = 2 ** 32;

/** Milliseconds since 1970. Without its top bit, a time lies after the wrap in 2036 (RFC 4330, 3). */
export function ntpToWallclock(ntpTime: bigint): number {
  const seconds = Number(ntpTime >> 32n);
  const fraction = Number(ntpTime & 0xffffffffn) / 2 ** 32;
  const since1900 = seconds < ERA_SECONDS / 2 ? seconds + ERA_SECONDS : seconds;
  return (since1900 - SECONDS_FROM_1900_TO_1970) * 1000 + fraction * 1000;
}

/** The 64-bit NTP time of milliseconds since 1970. */
export function wallclockToNtp(wallclock: number): bigint {
  const seconds = Math.floor(wallclock / 1000);
  const fraction = Math.round(((wallclock - seconds * 1000) / 1000) * 2 ** 32);
  const since1900 = BigInt(seconds + SECONDS_FROM_1900_TO_1970);
  return BigInt.asUintN(64, (since1900 << 32n) + BigInt(fraction));
}
