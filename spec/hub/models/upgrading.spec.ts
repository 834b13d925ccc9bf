import { tempFile } from '../clients'
import { upgrading } from './upgrading'

jest.setTimeout(120_000)

describe('on SQLite, a hub', () => upgrading(tempFile))
