<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">
  <Header id="two bays"/>
  <Communication><SubNetwork name="Station">
    <ConnectedAP iedName="FEEDER" apName="S1">
      <Address><P type="IP">192.0.2.11</P></Address>
      <GSE ldInst="PROT" cbName="gcbTrip">
        <Address>
          <P type="MAC-Address">01-0C-CD-01-00-11</P><P type="APPID">0011</P>
          <P type="VLAN-ID">00A</P><P type="VLAN-PRIORITY">6</P>
        </Address>
        <MinTime unit="s" multiplier="m">2</MinTime><MaxTime unit="s" multiplier="m">500</MaxTime>
      </GSE>
      <GSE ldInst="CTRL" cbName="gcbBay">
        <Address><P type="MAC-Address">01-0C-CD-01-00-12</P><P type="APPID">0012</P></Address>
      </GSE>
    </ConnectedAP>
    <ConnectedAP iedName="INCOMER" apName="S1"><Address><P type="IP">192.0.2.12</P></Address></ConnectedAP>
  </SubNetwork></Communication>
  <IED name="GATEWAY"><AccessPoint name="C"><LN lnClass="ITCI" inst="1" lnType="Plain"/></AccessPoint></IED>
  <IED name="FEEDER"><AccessPoint name="S1"><Server><Authentication/>
    <LDevice inst="PROT">
      <LN0 lnClass="LLN0" inst="" lnType="Device">
        <DataSet name="trip">
          <FCDA ldInst="PROT" prefix="PH" lnClass="PTOC" lnInst="1" doName="Str" fc="ST"/>
          <FCDA ldInst="CTRL" lnClass="XCBR" lnInst="1" doName="Pos" daName="stVal" fc="ST"/>
          <FCDA ldInst="CTRL" lnClass="XCBR" lnInst="1" doName="Pos" daName="q" fc="ST"/>
        </DataSet>
        <DataSet name="events">
          <FCDA ldInst="PROT" prefix="PH" lnClass="PTOC" lnInst="1" doName="Op" fc="ST"/>
          <FCDA ldInst="CTRL" lnClass="SIMG" lnInst="1" doName="InsAlm" fc="ST"/>
        </DataSet>
        <ReportControl name="rcbEvents" datSet="events" confRev="2" buffered="true" indexed="false">
          <TrgOps dchg="true" qchg="true"/><OptFields dataRef="true" reasonCode="true"/>
        </ReportControl>
        <ReportControl name="rcbSpare" confRev="0"><OptFields/><RptEnabled max="2"/></ReportControl>
        <GSEControl name="gcbTrip" datSet="trip" confRev="3" appID="FeederTrip"/>
      </LN0>
      <LN prefix="PH" lnClass="PTOC" inst="1" lnType="Stage"/>
      <LN prefix="EF" lnClass="PTOC" inst="1" lnType="Stage"/>
      <LN lnClass="PTRC" inst="1" lnType="Trip"/>
      <LN lnClass="MMXU" inst="1" lnType="Meter">
        <DOI name="PhV"><SDI name="phsA"><SDI name="units"><DAI name="multiplier"><Val>k</Val></DAI></SDI></SDI></DOI>
      </LN>
    </LDevice>
    <LDevice inst="CTRL" ldName="Bay1">
      <LN0 lnClass="LLN0" inst="" lnType="Device">
        <DataSet name="bay">
          <FCDA ldInst="CTRL" lnClass="SIMG" lnInst="1" doName="InsAlm" fc="ST"/>
          <FCDA ldInst="CTRL" lnClass="SIMG" lnInst="1" doName="Tmp" fc="MX"/>
          <FCDA ldInst="CTRL" lnClass="SIMG" lnInst="1" doName="InsAlm" daName="dU" fc="DC"/>
          <FCDA ldInst="PROT" lnClass="MMXU" lnInst="1" doName="A.phsA" daName="cVal" fc="MX"/>
        </DataSet>
        <GSEControl name="gcbBay" datSet="bay" confRev="1" appID="FeederBay"/>
      </LN0>
      <LN lnClass="XCBR" inst="1" lnType="Breaker"/>
      <LN lnClass="CSWI" inst="1" lnType="Controller"/>
      <LN prefix="DIS" lnClass="CSWI" inst="1" lnType="Controller"/>
      <LN lnClass="SIMG" inst="1" lnType="Gas">
        <DOI name="InsAlm"><DAI name="dU"><Val>Gasdruck Süd</Val></DAI></DOI>
      </LN>
    </LDevice>
  </Server></AccessPoint></IED>
  <IED name="INCOMER"><AccessPoint name="S1"><Server><Authentication/>
    <LDevice inst="PROT">
      <LN0 lnClass="LLN0" inst="" lnType="Device">
        <Inputs>
          <ExtRef iedName="FEEDER" ldInst="PROT" prefix="PH" lnClass="PTOC" lnInst="1" doName="Str" daName="general" serviceType="GOOSE" srcCBName="gcbTrip"/>
          <ExtRef iedName="FEEDER" ldInst="CTRL" lnClass="XCBR" lnInst="1" doName="Pos" daName="stVal" serviceType="GOOSE" srcLDInst="PROT" srcCBName="gcbTrip"/>
          <ExtRef iedName="FEEDER" ldInst="CTRL" lnClass="SIMG" lnInst="1" doName="InsAlm" daName="stVal" serviceType="GOOSE" srcCBName="gcbBay"/>
        </Inputs>
      </LN0>
      <LN lnClass="PIOC" inst="1" lnType="Instant"/>
      <LN lnClass="LGOS" inst="1" lnType="Watch">
        <DOI name="GoCBRef"><DAI name="setSrcRef"><Val>FEEDERPROT/LLN0.gcbTrip</Val></DAI></DOI>
      </LN>
    </LDevice>
  </Server></AccessPoint></IED>
  <DataTypeTemplates>
    <LNodeType id="Plain" lnClass="ITCI"><DO name="Beh" type="Behaviour"/></LNodeType>
    <LNodeType id="Device" lnClass="LLN0"><DO name="Beh" type="Behaviour"/><DO name="Health" type="Health"/></LNodeType>
    <LNodeType id="Stage" lnClass="PTOC"><DO name="Beh" type="Behaviour"/><DO name="Str" type="Act"/><DO name="Op" type="Act"/></LNodeType>
    <LNodeType id="Instant" lnClass="PIOC"><DO name="Beh" type="Behaviour"/><DO name="Op" type="Act"/></LNodeType>
    <LNodeType id="Trip" lnClass="PTRC"><DO name="Tr" type="Act"/><DO name="Str" type="Act"/></LNodeType>
    <LNodeType id="Meter" lnClass="MMXU"><DO name="A" type="Phases"/><DO name="PhV" type="Phases"/></LNodeType>
    <LNodeType id="Breaker" lnClass="XCBR"><DO name="Pos" type="Position"/></LNodeType>
    <LNodeType id="Controller" lnClass="CSWI"><DO name="Pos" type="Switch"/></LNodeType>
    <LNodeType id="Gas" lnClass="SIMG"><DO name="InsAlm" type="Bit"/><DO name="Tmp" type="Counts"/></LNodeType>
    <LNodeType id="Watch" lnClass="LGOS"><DO name="St" type="Bit"/><DO name="NdsCom" type="Bit"/><DO name="GoCBRef" type="Source"/></LNodeType>
    <DOType id="Behaviour" cdc="ENS">
      <DA name="stVal" bType="Enum" type="Mode" fc="ST" dchg="true"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
    </DOType>
    <DOType id="Health" cdc="ENS">
      <DA name="stVal" bType="Enum" type="Health" fc="ST" dchg="true"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
    </DOType>
    <DOType id="Bit" cdc="SPS">
      <DA name="stVal" bType="BOOLEAN" fc="ST"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
      <DA name="dU" bType="Unicode255" fc="DC"/>
    </DOType>
    <DOType id="Act" cdc="ACT">
      <DA name="general" bType="BOOLEAN" fc="ST"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
    </DOType>
    <DOType id="Position" cdc="DPC">
      <DA name="stVal" bType="Dbpos" fc="ST" dchg="true"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
    </DOType>
    <DOType id="Switch" cdc="DPC">
      <DA name="stVal" bType="Dbpos" fc="ST" dchg="true"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
      <DA name="SBOw" bType="Struct" type="Command" fc="CO"/><DA name="Oper" bType="Struct" type="Command" fc="CO"/>
      <DA name="ctlModel" bType="Enum" type="Model" fc="CF"><Val>sbo-with-enhanced-security</Val></DA>
    </DOType>
    <DOType id="Phases" cdc="WYE"><SDO name="phsA" type="Phasor"/><SDO name="phsB" type="Phasor"/><SDO name="phsC" type="Phasor"/></DOType>
    <DOType id="Phasor" cdc="CMV">
      <DA name="cVal" bType="Struct" type="Vector" fc="MX" dchg="true"/><DA name="q" bType="Quality" fc="MX"/><DA name="t" bType="Timestamp" fc="MX"/>
      <DA name="units" bType="Struct" type="Unit" fc="CF"/>
    </DOType>
    <DOType id="Counts" cdc="MV">
      <DA name="mag" bType="Struct" type="Integer" fc="MX" dchg="true"/><DA name="q" bType="Quality" fc="MX"/><DA name="t" bType="Timestamp" fc="MX"/>
      <DA name="sVC" bType="Struct" type="Scale" fc="CF"/>
    </DOType>
    <DOType id="Source" cdc="ORG"><DA name="setSrcRef" bType="ObjRef" fc="SP"/></DOType>
    <DAType id="Float"><BDA name="f" bType="FLOAT32"/></DAType>
    <DAType id="Integer"><BDA name="i" bType="INT32"/></DAType>
    <DAType id="Vector"><BDA name="mag" bType="Struct" type="Float"/><BDA name="ang" bType="Struct" type="Float"/></DAType>
    <DAType id="Unit"><BDA name="multiplier" bType="Enum" type="Multiplier"/></DAType>
    <DAType id="Scale"><BDA name="scaleFactor" bType="FLOAT32"><Val>0.1</Val></BDA><BDA name="offset" bType="FLOAT32"><Val>20</Val></BDA></DAType>
    <DAType id="Origin"><BDA name="orCat" bType="Enum" type="Category"/><BDA name="orIdent" bType="Octet64"/></DAType>
    <DAType id="Command">
      <BDA name="ctlVal" bType="BOOLEAN"/><BDA name="origin" bType="Struct" type="Origin"/><BDA name="ctlNum" bType="INT8U"/>
      <BDA name="T" bType="Timestamp"/><BDA name="Test" bType="BOOLEAN"/><BDA name="Check" bType="Check"/>
    </DAType>
    <EnumType id="Mode"><EnumVal ord="1">on</EnumVal><EnumVal ord="3">test</EnumVal><EnumVal ord="5">off</EnumVal></EnumType>
    <EnumType id="Health"><EnumVal ord="1">Ok</EnumVal><EnumVal ord="2">Warning</EnumVal><EnumVal ord="3">Alarm</EnumVal></EnumType>
    <EnumType id="Model"><EnumVal ord="0">status-only</EnumVal><EnumVal ord="4">sbo-with-enhanced-security</EnumVal></EnumType>
    <EnumType id="Multiplier"><EnumVal ord="0"></EnumVal><EnumVal ord="3">k</EnumVal></EnumType>
    <EnumType id="Category"><EnumVal ord="2">station-control</EnumVal></EnumType>
  </DataTypeTemplates>
</SCL>
