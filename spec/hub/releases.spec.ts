import { createHub } from 'rxjs-entity-store/hub'
import { memoryHub } from 'rxjs-entity-store/sync'
import { linkTo, startHub, tempFile } from './clients'
import { migrating } from './migrating'
import { raw } from './raw-client'

describe('on SQLite', () => migrating(tempFile))

describe('an app that is too old', () => {
  it.each([
    [{}, undefined, 'welcome'],
    [{ version: 2 }, undefined, 'error'],
    [{ version: 2 }, 2, 'welcome'],
    [{ version: 3, minVersion: 2 }, 2, 'welcome'],
    [{ minVersion: 2 }, 1, 'error'],
  ])('for a hub with %j and version %s gets a %s', async (options, appVersion, type) => {
    const { heard } = await raw((await startHub(options)).url, { appVersion })
    const refusal = { code: 'BAD_VERSION', outdated: true, reason: expect.stringContaining('Reload') }
    expect(heard[0]).toMatchObject({ type, ...(type === 'error' && refusal) })
  })

  it('is blocked by a hub in memory too', () => {
    expect(linkTo(memoryHub({ version: 2 }).connect()).status()).toMatchObject({ state: 'blocked' })
  })
})

it('keeps an app waiting that is newer than the hub', async () => {
  expect(await (await raw((await startHub({ version: 1 })).url, { appVersion: 2 })).closed).toBe('UNAVAILABLE')
})

it.each([
  [{ version: 1.5 }, 'is no version'],
  [{ version: 2, minVersion: 3 }, 'is no minVersion'],
  [{ migrate() {} }, 'needs the version'],
])('refuses the options %j', async (options, words) => {
  await expect(createHub({ db: ':memory:', ...options })).rejects.toThrow(words)
})
