import { openChannel } from '../../storage/channel.js'
import type { Partition } from '../../storage/partition.js'

// A tab that has given its storage up, because that is newer or does not work, cannot see a reset in it. It must forget
// the last user all the same. So a reset is also announced on a channel that all versions share.

function channelOf({ name }: Partition): BroadcastChannel | undefined {
  return name === undefined ? undefined : openChannel(`${name} reset`)
}

export function announceReset(partition: Partition): void {
  const channel = channelOf(partition)
  channel?.postMessage('reset')
  channel?.close()
}

/** It listens until the function that it returns is called. */
export function listenForReset(partition: Partition, listener: () => void): () => void {
  const channel = channelOf(partition)
  if (channel) channel.onmessage = listener
  return () => channel?.close()
}
