/** A way to the other tabs, where the platform has one that does not keep a process alive. */
export function channelTo<M>(name: string | undefined, receive: (message: M) => void): BroadcastChannel | undefined {
  if (name === undefined || typeof BroadcastChannel !== 'function') return undefined
  const channel = new BroadcastChannel(name)
  channel.onmessage = ({ data }) => receive(data)
  ;(channel as { unref?(): void }).unref?.()
  return channel
}
