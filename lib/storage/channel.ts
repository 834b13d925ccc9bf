/** A channel to the other tabs, where there are such channels. */
export function openChannel(name: string): BroadcastChannel | undefined {
  if (typeof BroadcastChannel !== 'function') return undefined
  const channel: BroadcastChannel & { unref?(): void } = new BroadcastChannel(name)
  // In Node, an open channel would keep the process alive.
  channel.unref?.()
  return channel
}
