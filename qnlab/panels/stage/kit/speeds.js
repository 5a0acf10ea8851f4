// The notches of a speed slider, in events a second.

export const SPEEDS = [0.2, 0.5, 1, 1.5, 2, 3, 5, 8, 12, 20, 50, 100, 200, 500, 1000, 2000, 5000];

export function notchOf(speed) {
  const notch = SPEEDS.findIndex((step) => step >= speed);
  return notch < 0 ? SPEEDS.length - 1 : notch;
}
