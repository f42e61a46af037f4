// Asks the server for something again and again, one request at a time.

const PATIENCE_MS = 5000;

export class Link {
  /** When the request that was last answered was sent, on the clock of performance.now(). */
  heardAt = -Infinity;
  /** Whether the server turned the last request down for want of its token. */
  refused = false;
  #busy = false;
  #askedAt = -Infinity;

  /** Resolve to the answer; to null if it is too soon to ask, or none came. */
  async ask(url, everyMs) {
    const now = performance.now();
    if (this.#busy || now - this.#askedAt < everyMs) return null;
    this.#busy = true;
    this.#askedAt = now;
    try {
      const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
      this.refused = response.status === 401;
      if (!response.ok) return null;
      const answer = await response.json();
      this.heardAt = now;
      return answer;
    } catch {
      return null; // heardAt grows old, and the page says so
    } finally {
      this.#busy = false;
    }
  }
}
