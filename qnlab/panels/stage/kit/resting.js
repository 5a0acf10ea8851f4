// A frame loop that costs nothing unless there is something to draw and somebody to see it.

/**
 * Call `draw(milliseconds)` at each frame for as long as it returns true, and again after each call of the function
 * that this returns. No frame is asked for while `element` is off screen, the tab is hidden, or `signal` has ended.
 */
export function restingLoop(element, draw, signal) {
  let onScreen = false;
  let request = 0;

  function frame(milliseconds) {
    request = 0;
    if (draw(milliseconds)) wake();
  }

  function wake() {
    if (!onScreen || document.hidden || signal.aborted) {
      cancelAnimationFrame(request);
      request = 0;
    } else if (!request) {
      request = requestAnimationFrame(frame);
    }
  }

  const observer = new IntersectionObserver((entries) => {
    onScreen = entries.at(-1).isIntersecting;
    wake();
  });
  observer.observe(element);
  document.addEventListener("visibilitychange", wake, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    wake();
  });
  return wake;
}
