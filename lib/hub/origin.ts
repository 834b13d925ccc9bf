import { BlockList, isIP } from 'node:net'

const loopback = new BlockList()
loopback.addSubnet('127.0.0.0', 8)
loopback.addAddress('::1', 'ipv6')

export function isLoopback(host: string): boolean {
  const address = host.replace(/^\[|\]$/g, '')
  return isIP(address) ? loopback.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4') : address === 'localhost'
}

/**
 * Whether a page may connect. Only browsers send an Origin. Without a list, pages on this machine may, and so may those
 * of the hub's own host if it authenticates: any site can point its own name at an open hub.
 */
export function isOriginAllowed(
  origin: string | undefined,
  host: string | undefined,
  origins: readonly string[] | '*' | undefined,
  authenticates: boolean,
): boolean {
  if (origin === undefined || origins === '*') return true
  if (origins) return origins.some((allowed) => allowed.replace(/\/$/, '') === origin)
  if (!URL.canParse(origin)) return false
  const url = new URL(origin)
  return isLoopback(url.hostname) || (authenticates && url.host === host)
}
